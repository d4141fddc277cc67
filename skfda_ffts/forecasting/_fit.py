"""One fit at one origin: the way into a model's methods, and the way out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._estimator import overrides
from .._numerics.typing import Bools, Floats, Ints
from ..panel import PanelArrays
from ..regression import with_params
from ._explanation import Explanation, explain_by_variable
from ._history import History
from ._prediction import Prediction, check_prediction
from ._requirements import FitDetails, FitSummary, Requirements
from ._schedule import FitContext
from .repairs import (
    HOLIDAYS,
    Preprocessor,
    closed_days,
    day_types,
)


def tuned_arguments(model: Any) -> dict[str, Any]:
    """Return those of a fit's ``best_params_`` that are its arguments."""
    best = getattr(model, "best_params_", {})
    arguments = model.get_params() if best else {}
    return {name: best[name] for name in best if name in arguments}


def fit_with(model: Any, tuned: Mapping[str, Any], history: History) -> None:
    """Fit a model with some arguments fixed, and then give it its own back."""
    if not tuned:
        model.fit_curves(history)
        return
    given = model.get_params(deep=False)
    if not hasattr(type(model), "best_params_"):
        given["best_params_"] = getattr(model, "best_params_", tuned)
    vars(model).update(with_params(model, tuned).get_params(deep=False))
    model.fit_curves(history)
    vars(model).update(given)


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, with what prepares its input and checks its output.

    Attributes:
        model: The estimator.
        requirements: Its tags.
        preprocessor: That of its first fit.
    """

    model: Any
    requirements: Requirements
    preprocessor: Preprocessor

    @property
    def details(self) -> FitDetails | None:
        """What a built-in model, or a subclass of one, keeps of its fit."""
        details = getattr(self.model, "fit_details_", None)
        return details if isinstance(details, FitDetails) else None

    @property
    def summary(self) -> FitSummary:
        """What it needs, and what it left out."""
        return self.details.summary if self.details else FitSummary()

    @cached_property
    def strictest(self) -> Preprocessor:
        """A preprocessor that repairs all that any inner model's does."""
        options = self.preprocessor.options.union(*self.summary.preprocessing)
        return replace(self.preprocessor, options=options)

    def history(
        self,
        raw: PanelArrays,
        origin: int,
        horizon: int = 0,
        context: FitContext | None = None,
    ) -> History:
        """Return what the model may see; no horizon is for training."""
        panel = self.preprocessor.repair(raw, training=not horizon)
        history = History(
            raw, panel, self.preprocessor, origin, horizon, context
        )
        return history if self.requirements.built_in else history.detached()

    def outcomes(self, raw: PanelArrays) -> Floats:
        """Return a panel's target as predictions are judged against it."""
        actual = self.strictest.observations(raw, raw.target)
        if unscored := self.requirements.unscored:
            return np.where(unscored(raw.times)[:, None], np.nan, actual)
        return actual

    def day_types(self, raw: PanelArrays) -> Ints:
        """Return those of a panel's dates, by the model's calendar."""
        return day_types(self.preprocessor.options.holidays, raw)

    def ahead(
        self, raw: PanelArrays, horizon: int, future: Any = None
    ) -> PanelArrays:
        """Return a panel with the rows to forecast, dated by the calendar."""
        closed = closed_days(self.preprocessor.options.holidays, raw, horizon)
        return raw.ahead(horizon, future, closed)

    def never_observed(
        self, raw: PanelArrays, origin: int, rows: slice
    ) -> Bools:
        """Mark the points of some rows that had no value before an origin."""
        if self.requirements.covers_grid:
            return np.zeros(raw.y.values[:, rows].shape, dtype=bool)
        closed = self.preprocessor.never_observed(raw, origin, rows)
        if closed.any() and (hierarchy := self.requirements.hierarchy(raw)):
            # A total has a forecast wherever any of its parts has one.
            pairs = zip(hierarchy.groups, hierarchy.members, strict=True)
            for group, members in pairs:
                closed[group] &= closed[members].all(axis=0)
        return closed

    def never_observed_by_date(
        self, raw: PanelArrays, dates: range, horizon: int
    ) -> Bools:
        """Return that from each origin, as ``(step, region, date, point)``."""
        n_regions, _, width = raw.y.values.shape
        cells = np.zeros((horizon, n_regions, len(dates), width), dtype=bool)
        for first, origin in enumerate(dates):
            rows = slice(origin, min(origin + horizon, dates.stop))
            marked = self.never_observed(raw, origin, rows).swapaxes(0, 1)
            steps = np.arange(len(marked))
            cells[steps, :, first + steps] = marked
        return cells

    def _call(self, history: History, *, simulate: bool = False) -> Prediction:
        n_regions, _, width = history.panel.y.values.shape
        return check_prediction(
            self.model.predict_curves(history, history.horizon),
            (n_regions, history.horizon, width),
            self.model,
            simulate=simulate,
        )

    def predict(
        self,
        raw: PanelArrays,
        origin: int,
        horizon: int,
        *,
        simulate: bool = False,
    ) -> Prediction:
        """Forecast from a row of any panel that is like the fitted one."""
        history = self.history(raw, origin, horizon)
        prediction = self._call(history, simulate=simulate)
        if self.requirements.multiplicative_errors:
            prediction = replace(prediction, log=True)
        return self.preprocessor.restore(prediction, raw, origin)

    def explain(
        self, raw: PanelArrays, origin: int, horizon: int
    ) -> Explanation:
        """Split what `predict` gives."""
        history, explanation = self.history(raw, origin, horizon), None
        if self.details and not overrides(self.model, "predict_curves"):
            explanation = self.details.explain(history)
        if explanation is None:
            explanation = explain_by_variable(self._point, history)
        if self.preprocessor.adjusts_holidays:
            effects = self.preprocessor.holiday_effects(raw).at(
                origin, slice(origin, origin + horizon)
            )
            explanation = explanation.completed(
                explanation.total + effects, HOLIDAYS
            )
        point = self.predict(raw, origin, horizon).point
        return explanation.completed(point, "bounds")

    def _point(self, history: History) -> Floats:
        return self._call(history).point
