"""One model's predictions, moved so that their means add up."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._checks import TooFewRowsError
from ..._numerics.shrinkage import ShrunkCovariance, error_covariance
from ..._numerics.threads import recorded_warnings
from ..._numerics.typing import Bools, Floats
from ...panel import Groups, PanelArrays, held
from .._explanation import Explanation
from .._history import History
from .._prediction import Prediction, mean_of
from .._record import MEMORY
from .._requirements import FitDetails, FitSummary
from ._group_bounds import GroupBounds
from ._members import Member

METHODS = ("mint", "ols", "bottom_up")
_REFRESH = 14  # origins for which a covariance serves, once it has so many


def weights_of(groups: Groups, data: PanelArrays) -> Floats | None:
    """Return the regions' weights on each date, like the target."""
    if groups.weights is None:
        return None
    y = data.y
    if isinstance(groups.weights, str):
        variable = data.variables[groups.weights]
        weights = variable.values
        if weights.shape[2] not in (
            1,
            y.values.shape[2],
        ):  # by grid or by axis
            n_copies = y.values.shape[2] // weights.shape[2]
            spread = (
                np.tile
                if variable.grid is None
                else partial(np.repeat, axis=2)
            )
            weights = spread(weights, n_copies)
    else:
        numbers = [groups.weights.get(r, 0) for r in y.regions or []]
        weights = np.array(numbers, float)[:, None, None]
    return np.broadcast_to(weights, y.values.shape)


def _never_observed(history: History, shape: tuple[int, ...]) -> Bools:
    """Mark such points in the steps ahead, as far as those have dates."""
    origin, closed = len(history), np.zeros(shape, dtype=bool)
    rows = slice(origin, origin + shape[1])
    dated = history.preprocessor.never_observed(history.raw, origin, rows)
    closed[:, : dated.shape[1]] = dated
    return closed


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
        self._bounds = GroupBounds(
            model, self._hierarchy, summed=not groups.weights
        )
        origins = self.context.origins
        model = self._bounds.widened
        self._base = Member("model", model, history.raw, origins, self.context)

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
            found = error_covariance(
                self._errors(origin), np.broadcast_to(prior, shape)
            )
            table.put(origin, found, keep=2)
        return found

    def _reconciled(
        self, base: Prediction, history: History, origin: int
    ) -> Prediction:
        """Reconcile a prediction by the errors before some origin."""
        hierarchy, shape = self._hierarchy, base.point.shape
        weights = weights_of(self._groups, history.raw)
        if weights is not None:
            weights = held(weights[:, : len(history)][:, -MEMORY:])[:, -1:]
        low, high, clipped = self._bounds.at(base, history, weights)
        # A group without a forecast that can be used starts from its parts'.
        lacking = np.isnan(base.point) | clipped
        closed = _never_observed(history, shape)
        if weights is None and closed.any():
            # A part adds nothing at the points where it is closed.
            lacking[hierarchy.groups] |= closed[hierarchy.groups]
            closed[hierarchy.groups] = False
            low, high = (np.where(closed, 0, end) for end in (low, high))
            base = replace(base, bounds=(low, high))

        def completed(values: Floats) -> Floats:
            values = values.clip(low, high)
            if not lacking.any():
                return values
            return np.where(
                lacking, hierarchy.bottom_up(values, weights), values
            )

        base = replace(base.map(completed), bounds=base.bounds and (low, high))
        means = moved = mean_of(base)
        if self._method != "bottom_up":
            given = np.where(lacking, np.nan, means)
            moved = hierarchy.project(given, weights, self._covariance(origin))
        shift = hierarchy.within(moved, weights, low, high) - means

        def move(values: Floats) -> Floats:
            # A mass at a bound stays there.
            stays = bool(base.quantiles) & ((values == low) | (values == high))
            return np.where(stays, values, (values + shift).clip(low, high))

        by_step = None if weights is None else np.broadcast_to(weights, shape)
        return replace(base.map(move), region_weights=by_step)

    def predict(self, history: History, horizon: int) -> Prediction:
        """Forecast from any history, with the fit's covariance."""
        fitted, origin = len(self.history), len(history)
        if history.raw is self.history.raw and fitted <= origin:
            # The errors will want this again.
            base = self._base.predict(origin, horizon)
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
