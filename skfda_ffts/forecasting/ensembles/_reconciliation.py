"""One model's predictions, moved so that their means add up."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._checks import TooFewRowsError
from ..._numerics.hierarchy import ShrunkCovariance
from ..._numerics.linalg import nan_mean, reciprocal
from ..._numerics.threads import recorded_warnings
from ..._numerics.typing import Floats
from ...panel import Groups, PanelArrays, held
from .._explanation import Explanation
from .._history import History
from .._prediction import Prediction, mean_of
from .._record import MEMORY
from .._requirements import FitDetails, FitSummary
from ..repairs import PreprocessingOptions
from ._members import Member

METHODS = ("mint", "ols", "bottom_up")
_REFRESH = 14  # origins for which a covariance serves, once it has so many
_FEW_ERRORS = 12  # with fewer, a point's variance borrows from the curve's


def shares_of(groups: Groups, data: PanelArrays) -> Floats | None:
    """Return the regions' weights on each date, like the target."""
    if groups.weights is None:
        return None
    y = data.y
    if isinstance(groups.weights, str):
        weights = data.variables[groups.weights]
        shares = weights.values
        if shares.shape[2] not in (1, y.values.shape[2]):  # by grid or by axis
            n_copies = y.values.shape[2] // shares.shape[2]
            spread = (
                np.tile if weights.grid is None else partial(np.repeat, axis=2)
            )
            shares = spread(shares, n_copies)
    else:
        numbers = [groups.weights.get(r, 0) for r in y.regions or []]
        shares = np.array(numbers, float)[:, None, None]
    return np.broadcast_to(shares, y.values.shape)


class Reconciliation(FitDetails):
    """A view of the model's life, which is in the context's cache.

    Args:
        model: The estimator, unfitted.
        groups: Those of the regions.
        method: One of `METHODS`.
        history: The training rows.
        earlier: As for `FitDetails`.
    """

    def __init__(
        self,
        model: Any,
        groups: Groups,
        method: str,
        history: History,
        earlier: FitDetails | None,
    ) -> None:
        super().__init__(history, earlier)
        self._groups, self._method = groups, method
        self._hierarchy = groups.hierarchy(history.regions or [])
        self._limits = self._widen_bounds(model)
        origins = self.context.origins
        self._base = Member("model", model, history.raw, origins, self.context)

    def _widen_bounds(self, model: Any) -> Floats:
        """Let a model with fixed bounds reach the sums that pass them.

        Returns:
            Each region's own bounds, ``(2, region, 1, 1)``.
        """
        bounds = PreprocessingOptions.read(model).bounds
        if not isinstance(bounds, tuple):
            return np.array([-np.inf, np.inf])
        y = self.history.raw.y.values[:, : self.context.origins[0]]
        beyond = ((y < bounds[0]) | (y > bounds[1])).any(axis=(1, 2))
        sums = np.outer(bounds, np.where(beyond, self._hierarchy.sizes, 1))
        low, high = (
            np.minimum(sums[0], bounds[0]),
            np.maximum(sums[1], bounds[1]),
        )
        model.bounds = float(low.min()), float(high.max())
        return np.array([low, high])[..., None, None]

    @cached_property
    def summary(self) -> FitSummary:  # type: ignore[override]
        """That of the model."""
        summary = self._base.summary
        if self._method != "mint" or len(self._errors(len(self.history))):
            return summary
        note = (
            "There are too few rows for a backtest, so MinT takes each "
            "region's variance from its number of parts until errors come in."
        )
        return replace(summary, notes=[*summary.notes, note])

    @cached_property
    def _first_recorded(self) -> int:
        return self._base.validation(1).start

    def _errors(self, origin: int) -> Floats:
        """Return the last one-step errors, ``(date, region, point)``."""
        history, table = self.history, self.context.cache.table("errors")
        actual = history.preprocessor.observations(history.raw, history.target)

        def error(row: int) -> Floats:
            try:
                forecast = self._base.predict(row, 1).point[:, 0]
            except TooFewRowsError:
                forecast = np.full(1, np.nan)
            return np.asarray(actual[:, row] - forecast)

        rows = range(max(self._first_recorded, origin - MEMORY), origin)
        with recorded_warnings():  # the fit and the forecast give their own
            errors = [table.get(r, partial(error, r), r + 1) for r in rows]
        return np.array([e for e in errors if not np.isnan(e).all()])

    def _covariance(self, origin: int) -> ShrunkCovariance:
        shape = self.history.y.shape[::-2]
        if self._method == "ols":
            return ShrunkCovariance.independent(np.ones(shape))
        if origin - self._first_recorded > 2 * _REFRESH:
            origin -= origin % _REFRESH
        table = self.context.cache.table("covariance")
        found: ShrunkCovariance | None = table.find(origin)
        if found is None:
            prior = self._hierarchy.sizes ** (
                -1 if self._groups.weights else 1
            )
            found = _shrunk(
                self._errors(origin), np.broadcast_to(prior, shape)
            )
            table.put(origin, found, keep=2)
        return found

    def _reconciled(
        self, base: Prediction, history: History, origin: int
    ) -> Prediction:
        """Reconcile a prediction by the errors before some origin."""
        hierarchy, shape = self._hierarchy, base.point.shape
        shares = shares_of(self._groups, history.raw)
        if shares is not None:
            shares = held(shares[:, : len(history)][:, -MEMORY:])[:, -1:]
        low, high = (
            np.broadcast_to(np.clip(end, *self._limits), shape)
            for end in base.bounds or (-np.inf, np.inf)
        )
        base = base.map(lambda values: values.clip(low, high))
        if np.isnan(base.point[hierarchy.groups]).any():
            base = base.map(
                lambda v: np.where(
                    np.isnan(v), hierarchy.bottom_up(v, shares), v
                )
            )
        means = moved = mean_of(base).clip(low, high)
        if self._method != "bottom_up":
            moved = hierarchy.project(means, shares, self._covariance(origin))
        shift = hierarchy.within(moved, shares, low, high) - means

        def move(values: Floats) -> Floats:
            # A mass at a bound stays there.
            stays = bool(base.quantiles) & ((values == low) | (values == high))
            return np.where(stays, values, (values + shift).clip(low, high))

        return replace(
            base.map(move),
            bounds=(low, high) if base.bounds else None,
            shares=None if shares is None else np.broadcast_to(shares, shape),
        )

    def predict(self, history: History, horizon: int) -> Prediction:
        """Forecast from any history, with the fit's covariance."""
        fitted, origin = len(self.history), len(history)
        if history.raw is self.history.raw and fitted <= origin:
            base = self._base.predict(
                origin, horizon
            )  # the errors need it too
        else:
            base = self._base.apply(history.raw, origin, horizon)
        return self._reconciled(base, history, fitted)

    def validation(self, horizon: int) -> range:
        """Return the origins on which the model's own record begins."""
        return self._base.validation(horizon)

    def predict_validation(self, origin: int, horizon: int) -> Prediction:
        """Reconcile one of those by the errors that were known then."""
        base = self._base.predict(origin, horizon)
        return self._reconciled(base, self.history.until(origin), origin)

    def explain(self, history: History) -> Explanation:
        """Add the reconciliation to the model's own explanation."""
        origin, horizon = len(history), history.horizon
        with recorded_warnings():  # the forecast has given them
            base = self._base.explain(history.raw, origin, horizon)
            point = self.predict(history, horizon).point
        return base.completed(point, "reconciliation")


def _shrunk(errors: Floats, prior: Floats) -> ShrunkCovariance:
    """Estimate the covariance of errors ``(date, region, point)``.

    A region without any has its ``prior`` variance, ``(point, region)``, in
    the others' unit.
    """
    if not len(errors):
        return ShrunkCovariance.independent(prior)
    # A few wild days would otherwise decide it.
    unit = reciprocal(nan_mean(errors**2, (0, 2)))[:, None]
    sizes = np.sqrt(nan_mean(errors**2 * unit, (1, 2)))
    weights = reciprocal(np.maximum(sizes, np.median(sizes)))
    errors = (errors * weights[:, None, None]).transpose(2, 0, 1)
    variances = nan_mean(errors**2, 1)
    overall = nan_mean(variances, 0)
    typical = np.nan_to_num(nan_mean(overall / prior[0], 0)) or 1
    overall = np.where(np.isnan(overall), typical * prior[0], overall)
    profile = nan_mean(variances * reciprocal(overall), 1)
    borrowed = np.outer(np.nan_to_num(profile, nan=1), overall)
    own = np.minimum(np.sum(~np.isnan(errors), axis=1) / _FEW_ERRORS, 1)
    variances = own * np.nan_to_num(variances) + (1 - own) * borrowed
    # Where all have been exact, the prior decides.
    least = 1e-10 * prior * nan_mean(variances / prior, 1)[:, None]
    return ShrunkCovariance.of(
        errors, variances + np.where(least > 0, least, prior)
    )
