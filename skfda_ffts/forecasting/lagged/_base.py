"""What the forecasters that are one lagged regression have in common."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any, cast

from ..._checks import TooFewRowsError, check_count, listing
from ..._numerics.typing import Floats
from ...regression import ByName, CurveRegressor, unwrap
from .._base import BaseForecaster
from .._history import History
from .._state import fitted_model
from ._design import Design
from ._regressions import Regressions


class LaggedForecaster(BaseForecaster):
    """A regressor for each step and region, on the rows of a `Design`."""

    reads_holidays = True
    fit_details_: Regressions

    @abstractmethod
    def __ffts_design__(
        self, history: History
    ) -> tuple[Design, CurveRegressor]:
        """Return the regression, and its regressor before any tuning."""

    def fit_curves(self, history: History) -> None:
        """Fit the one-step regressors, and tune them."""
        self.fit_details_ = Regressions(self.__ffts_design__, history)

    def update_curves(self, history: History) -> None:
        """Refit with the choices that tuning has made."""
        earlier = getattr(self, "fit_details_", None)
        self.fit_details_ = Regressions(self.__ffts_design__, history, earlier)

    def predict_curves(self, history: History, horizon: int) -> Floats:
        """Apply each step's regressor, or feed forecasts back into one."""
        return self.fit_details_.predict(history, horizon)

    @property
    def regressor_(self) -> Any:
        """The fitted one-step regressor, or a dict of them by region.

        Its columns are named like ``price_lag1``, and like
        ``price_lag1[north]`` for one of several regions or stations.
        """
        return self.get_regressor()

    def get_regressor(
        self, horizon: int = 1, region: Hashable | None = None
    ) -> Any:
        """Return the regressor that forecasts ``horizon`` rows ahead.

        One that takes a scalar response only comes as a list, with a copy for
        each grid point.

        Args:
            horizon: The step; it matters with ``strategy="direct"``.
            region: The region forecast. If there are several, each with its
                own model, None gives a dict of all.
        """
        return read_by_region(
            self,
            lambda fit, step, owner: unwrap(fit.regressors(step)[owner]),
            horizon,
            region,
        )


def read_by_region(
    model: LaggedForecaster,
    read: Callable[[Regressions, int, int], Any],
    horizon: int,
    region: Hashable | None,
) -> Any:
    """Read something off a step's fit, for one region or for each.

    Args:
        model: The fitted forecaster.
        read: Takes the fit, the step, and the region's position in it.
        horizon: The step.
        region: The region's label, or None for all.
    """
    step = check_count(horizon, "horizon")
    fit = getattr(model, "fit_details_", None)
    data = fit.history.panel if fit else fitted_model(model).data
    labels = data.y.regions or []
    if region is not None and region not in labels:
        raise ValueError(
            f"There is no region {region!r} among "
            f"[{listing(map(repr, labels))}]."
        )

    def refit(label: Hashable) -> Any:
        part = fitted_model(model).part(labels.index(label)).light()
        return read_by_region(part.current.model, read, step, label)

    if fit is None:  # the regions are on disk
        by_region = cast("Mapping[Any, Any]", ByName(labels, refit))
        return by_region if region is None else by_region[region]
    if not (fitted := fit.regressors(step)):
        raise TooFewRowsError(
            f"Too few rows for a direct model at horizon {step}; the "
            "forecast uses that of horizon 1 there."
        )
    if not labels or fit.design.pooled:
        return read(fit, step, 0)
    by_region = {labels[r]: read(fit, step, r) for r in fitted}
    if region is not None and region not in by_region:
        raise ValueError(f"Region {region!r} has too few rows to fit.")
    return by_region if region is None else by_region[region]
