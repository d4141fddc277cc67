"""Forecasts of regions and of their groups that agree."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._checks import check_choice, check_number, listing
from ...panel import Groups, PanelArrays
from .._adapter import as_forecaster, is_forecaster
from .._base import BaseForecaster
from .._history import History
from .._prediction import Prediction
from .._requirements import Requirements
from ..repairs import PreprocessingOptions
from ._members import combined_requirements, with_options
from ._reconciliation import METHODS, Reconciliation, weights_of


class ReconciledForecaster(BaseForecaster):
    r"""Make a model's forecasts of regions add up to those of their groups.

    The model forecasts all regions and groups. At each point, its means
    :math:`\hat y` then move to the nearest that add up:

    .. math:: \tilde y = \hat y - W C' (C W C')^{-1} C \hat y,

    where :math:`C y = 0` states the sums. Each region's distribution moves
    with its mean, and is calibrated on the reconciled forecasts' errors.
    ``mean`` and scenarios add up exactly, and keep to the model's bounds.
    Quantiles do not add up, nor does a ``forecast`` that is a median.

    A region without a forecast stays NaN, and constrains no other.

    Args:
        model: Any forecaster. Its target, repairs and holidays apply.
        groups: The parts of each group, such as ``{"all": ["north",
            "south"]}``. A part may be a group, and a region may be in several.
            A group that the panel lacks is added, and marked in the coordinate
            ``aggregated``. It is always worked out from its parts, is missing
            where one is, and gets the mean of their covariates.
        weights: None makes each group the sum of its parts. For rates and
            prices, make it their weighted mean: give a dict of weights by
            region, or the name of a variable such as the exposure. Its last
            values weigh the forecasts.
        method: What :math:`W` is. For ``"mint"``, it is the shrunk covariance
            of the one-step errors in the model's record; for ``"ols"``, the
            identity. ``"bottom_up"``, or ``"bottom-up"``, keeps the single
            regions as they are.
        tolerance: The share of its mean size by which a group that the panel
            has may differ from its parts. More is refused, as making them
            agree would bias the forecasts. None accepts any difference.

    See Also:
        summarize_paths: Totals and peaks of the scenarios.

    Examples:
        >>> from skfda_ffts import SmoothingForecaster, make_mortality
        >>> panel = make_mortality(random_state=0)
        >>> deaths = panel["rate"] * panel["exposure"]
        >>> groups = {"all": deaths["region"].values}
        >>> model = ReconciledForecaster(SmoothingForecaster(), groups)
        >>> mean = model.fit(deaths).forecast(mean=True)["mean"]
        >>> parts = mean.drop_sel(region="all").sum("region")
        >>> bool(abs(mean.sel(region="all") - parts).max() < 1e-6)
        True

    References:
        Wickramasuriya, S. L., Athanasopoulos, G. and Hyndman, R. J. (2019).
        Optimal forecast reconciliation for hierarchical and grouped time
        series through trace minimization. Journal of the American Statistical
        Association 114.
        https://doi.org/10.1080/01621459.2018.1448825
    """

    missing = "raise"  # so that the model's own choice stands
    reads_holidays = True
    fit_details_: Reconciliation

    def __init__(
        self,
        model: Any,
        groups: Mapping[Hashable, Sequence[Hashable]],
        weights: str | Mapping[Hashable, float] | None = None,
        method: str = "mint",
        tolerance: float | None = 0.01,
    ) -> None:
        self.model = model
        self.groups = groups
        self.weights = weights
        self.method = method
        self.tolerance = tolerance

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        groups = Groups.read(self.groups, self.weights)
        _method(self)
        shared, model = super().__ffts_requirements__(target), _inner(self)
        if isinstance(groups.weights, str):
            shared = replace(shared, covariates={groups.weights: False})
        tags = combined_requirements(
            replace(shared, groups=groups), [model], target
        )
        inner = model.__ffts_requirements__(target)
        bounds = shared.preprocessing.bounds
        return replace(
            tags,
            preprocessing=replace(inner.preprocessing, bounds=bounds),
            checks=[
                *tags.checks,
                partial(_check_sums, groups, self.tolerance),
            ],
            chooses_again=inner.chooses_again,
            sequential=tags.sequential or self.method == "mint",
        )

    def fit_curves(self, history: History) -> None:
        """Fit the model to all regions and groups."""
        self.fit_details_ = _reconciliation(self, history, None)

    def update_curves(self, history: History) -> None:
        """Update the model, and the covariance of its errors."""
        earlier = getattr(self, "fit_details_", None)
        self.fit_details_ = _reconciliation(self, history, earlier)

    def predict_curves(self, history: History, horizon: int) -> Prediction:
        """Reconcile the model's forecasts."""
        return self.fit_details_.predict(history, horizon)


def _method(estimator: ReconciledForecaster) -> str:
    method = estimator.method
    method = "bottom_up" if method == "bottom-up" else method
    return check_choice(method, "method", METHODS)


def _inner(estimator: ReconciledForecaster) -> Any:
    if not is_forecaster(estimator.model):
        raise TypeError(
            f"model must be a forecaster, got {estimator.model!r}."
        )
    options = PreprocessingOptions.read(estimator)
    return with_options(as_forecaster(estimator.model), options)


def _reconciliation(
    estimator: ReconciledForecaster,
    history: History,
    earlier: Reconciliation | None,
) -> Reconciliation:
    groups = Groups.read(estimator.groups, estimator.weights)
    return Reconciliation(
        _inner(estimator), groups, _method(estimator), history, earlier
    )


def _check_sums(
    groups: Groups, tolerance: float | None, data: PanelArrays
) -> None:
    """Refuse a group that its parts have not added up to."""
    if tolerance is None:
        return
    tolerance = check_number(tolerance, "tolerance")
    regions, y = data.y.regions or [], data.y.values
    hierarchy = groups.hierarchy(regions)
    own = y[hierarchy.groups]
    gaps = np.abs(hierarchy.aggregate(y, weights_of(groups, data)) - own)
    sizes = np.where(np.isnan(gaps), 0, np.abs(own)).sum(axis=(1, 2))
    apart = np.nansum(gaps, axis=(1, 2)) > tolerance * sizes
    if names := [repr(regions[place]) for place in hierarchy.groups[apart]]:
        kind = "sum" if groups.weights is None else "weighted mean"
        raise ValueError(
            f"{data.target!r} in {listing(names)} differs by over "
            f"{100 * tolerance:g}% from the {kind} of its parts, so making "
            "them agree would bias the forecasts. Check groups and weights, "
            "add the difference as a region, or raise tolerance."
        )
