"""A lagged design's regressors at one origin, and their forecasts."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any, cast

import numpy as np

from ..._checks import TooFewRowsError, listing, warn
from ..._numerics.typing import Floats
from ..._spelling import argument
from ...regression import CurveRegressor, fit_rows, refit_rows, with_params
from .._cache import TUNING
from .._explanation import Explanation
from .._history import History
from .._requirements import FitDetails, FitSummary
from .._schedule import renewals
from ._design import Design
from ._explanation import RegressionContributions
from ._persistence import Persistence, choose_weights
from ._refits import PlannedRefits
from ._training import TrainingSet

# A pooled regressor is region 0's. A region with too few rows has none.
ByRegion = dict[int, CurveRegressor]
Tuning = Mapping[int, Mapping[str, Any]]  # each region's best_params_
_EXPLOSION = 5  # times the range of the past values, beyond that range


class Regressions(FitDetails):
    """A regressor for each step and region, fitted when it is first needed.

    It is tuned on the rows of the first fit. One that lacked the rows then is
    tuned at the first of the `renewals` that has them, and until then afresh.
    The last curve's weight is chosen again at each of them, since a regression
    gains on the last curve as its rows grow.

    Args:
        specify: Gives the design and the untuned regressor for some rows.
        history: The training rows.
        earlier: As for `FitDetails`.
    """

    def __init__(
        self,
        specify: Callable[[History], tuple[Design, CurveRegressor]],
        history: History,
        earlier: FitDetails | None = None,
    ) -> None:
        super().__init__(history, earlier)
        first = self.context.origins[0]
        self._first_design, self._untuned = self.context.cache.table(
            "design"
        ).get(first, lambda: specify(history.until(first)))
        self._count = (
            1 if self._first_design.pooled else len(history.raw.y.values)
        )
        self._regressors: dict[int, ByRegion] = {}
        self._last_curve_weights: dict[int, Mapping[int, float]] = {}
        self._refits: PlannedRefits | None = None
        self._refits = self._follow_plan()
        if self._refits:
            self.design, later = self._refits.last.design, self._refits.last
            self._regressors |= self._refits.regressors
        else:
            self.design, later = self._first_design.covering(history), None
        self.training = TrainingSet(self.design, history, later)
        self.regressors(1)
        self.persistence(1, 0)

    def _follow_plan(self) -> PlannedRefits | None:
        """Share work with the other updates of a backtest, if that is safe."""
        plan, history = self.context.plan, self.history
        if not plan or len(history) not in plan.updates:
            return None

        def prepare() -> PlannedRefits | bool:
            end, design = (
                plan.updates[-1],
                self._first_design.covering(history),
            )
            ahead = min(plan.horizon, history.raw.n_observed - end)
            last = replace(history, origin=end, horizon=ahead, context=None)
            if self._first_design.covering(last) is not design:
                return False
            tuned = {
                step: {
                    region: with_params(self._untuned, params)
                    for region, params in self._tuning(step, None)[0].items()
                }
                for step in range(
                    1, 2 if design.recursive else plan.horizon + 1
                )
            }
            coming = plan.updates[plan.updates.index(len(history)) :]
            return PlannedRefits(TrainingSet(design, last), coming, tuned)

        refits = self.context.cache.table("refits").get(
            plan.updates[0], prepare
        )
        ready = isinstance(refits, PlannedRefits) and refits.advance(
            len(history)
        )
        return cast("PlannedRefits", refits) if ready else None

    def _tuning(
        self, step: int, today: TrainingSet | None
    ) -> tuple[Tuning, ByRegion]:
        """Return a step's choices, and any fits of today that made them."""
        tuning: dict[int, Mapping[str, Any]] = {}
        fitted: ByRegion = {}

        def tune(origin: int) -> Tuning:
            training = self._training_at(origin, today)
            regions = set(range(self._count)) - tuning.keys()
            regressors = self._fit(training, step, regions, {})
            # With gaps, tuning moves the estimates that stand in for them.
            if training is today and training.rows(step).observed is None:
                fitted.update(regressors)
            return {r: each.best_params_ for r, each in regressors.items()}

        table = self.context.cache.table(TUNING, step)
        for origin in renewals(self.context.origins[0], len(self.history)):
            if len(tuning) < self._count:
                tuning |= table.get(origin, partial(tune, origin))
        return tuning, fitted

    def regressors(self, step: int) -> ByRegion:
        """Return the regressors for a step: one a region, unless pooled."""
        step = 1 if self.design.recursive else step
        if self._regressors.get(step - 1) == {} and step > 1:
            self._regressors[step] = {}  # nor has any later step the rows
        elif step not in self._regressors:
            tuning, fitted = self._tuning(step, self.training)
            regions = set(range(self._count)) - fitted.keys()
            fitted |= self._fit(self.training, step, regions, tuning)
            self._regressors[step] = dict(sorted(fitted.items()))
        return self._regressors[step]

    def persistence(self, step: int, region: int) -> Persistence:
        """Return the last curve's part in a region's forecast of a step."""
        design, weight = self.design, self.design.persistence
        if (columns := design.last_curve(region)) is None:
            return Persistence(0.0, None)
        if weight == "auto":
            step = 1 if design.recursive else step
            weights = self._chosen_weights(step)
            weight = weights.get(0 if design.pooled else region, 0.0)
        return Persistence(weight, columns)

    def _chosen_weights(self, step: int) -> Mapping[int, float]:
        """Return the last curve's weights, as the latest renewal chose."""
        if step in self._last_curve_weights:
            return self._last_curve_weights[step]
        origin = renewals(self.context.origins[0], len(self.history))[-1]

        def choose() -> dict[int, float]:
            tuning, _ = self._tuning(step, None)
            tuned = {
                region: with_params(self._untuned, params)
                for region, params in tuning.items()
            }
            training = self._training_at(origin, self.training)
            weights: dict[int, float] = {}
            for group in training.groups(step, tuned):
                weights |= choose_weights(training.design, group, tuned, step)
            return weights

        table = self.context.cache.table(TUNING, f"persistence {step}")
        weights = self._last_curve_weights[step] = table.get(origin, choose)
        return weights

    def _training_at(
        self, origin: int, today: TrainingSet | None
    ) -> TrainingSet:
        """Return the training set of an origin, which may be today's."""
        if today is not None and origin == len(self.history):
            return today
        past = self.history.until(origin)
        return TrainingSet(self._first_design.covering(past), past)

    def _fit(
        self,
        training: TrainingSet,
        step: int,
        regions: Collection[int],
        tuning: Tuning,
    ) -> ByRegion:
        fitted: ByRegion = {}
        fault, layout = "Too few rows: none is usable.", training.design.layout
        warm = self._refits.warm_starts if self._refits and tuning else {}
        earlier = warm.get(step, {})
        for group in training.groups(step, regions):
            samples = list(group.values())
            whole = all(sample.observed is None for sample in samples)
            try:
                if whole and group.keys() <= earlier.keys():
                    models = [earlier[region] for region in group]
                    refit_rows(models, layout, samples)
                else:
                    params = (tuning.get(region, {}) for region in group)
                    models = [with_params(self._untuned, p) for p in params]
                    fit_rows(models, layout, samples)
            except TooFewRowsError as error:
                fault = str(error) if 0 in group else fault
            else:
                fitted.update(zip(group, models, strict=True))
        warm[step] = {r: fitted[r] for r in fitted if r in tuning}
        needed = step == 1 and len(regions) == self._count
        if needed and not (fitted or training.history.raw.is_part):
            where = None if training.design.pooled else 0
            raise training.rows(1).too_few(fault, len(training.history), where)
        return fitted

    @cached_property
    def summary(self) -> FitSummary:  # type: ignore[override]
        """See `FitSummary`."""
        return FitSummary(
            self.design.required_lags,
            self.training.rows(1).dropped(len(self.history)),
            set(range(self._count)) - self.regressors(1).keys(),
        )

    def predict(self, history: History, horizon: int) -> Floats:
        """Apply each step's regressor, or feed forecasts back into one."""
        forecast = None
        if self._refits:
            forecast = self._refits.predict(history, horizon, self.persistence)
        if forecast is None:
            forecast = self._predict_transformed(history, horizon)
        forecast = self.training.undo(forecast, history)
        if horizon > 1 and (self.design.recursive or self._runs_out(horizon)):
            _warn_of_explosion(forecast, history)
        return forecast

    def _runs_out(self, horizon: int) -> bool:
        """Tell, with a warning, whether some step has no direct model."""
        first = self.regressors(1).keys()
        for step in range(2, horizon + 1):
            if not first <= self.regressors(step).keys():
                held = listing(map(repr, self.design.unknown_covariates))
                warn(
                    "Too few rows are left for a direct model of the far "
                    "steps, so the one-step model goes on recursively"
                    + (
                        f", with {held} held at the last value."
                        if held
                        else "."
                    )
                )
                return True
        return False

    def explain(self, history: History) -> Explanation:
        """Split a forecast among the lagged terms."""
        horizon = history.horizon
        parts = RegressionContributions(self.training, history, horizon)
        return parts.finish(self._predict_transformed(history, horizon, parts))

    def _predict_transformed(
        self,
        history: History,
        horizon: int,
        contributions: RegressionContributions | None = None,
    ) -> Floats:
        design = self.design
        steps = {h: self.regressors(h) for h in range(1, horizon + 1)}
        every = [r for fitted in steps.values() for r in fitted.values()]
        memory = max((r.error_memory for r in every), default=0)
        past = design.reach(horizon) + memory if memory else design.reach(1)
        past = min(past, len(history))
        values = self.training.values(history, len(history) - past)
        calendar = design.calendar.of(history)[len(history) - past :]
        n_regions, _, width = values[design.target].shape
        path = design.extend(values, past, horizon)
        for (step, fitted), region in product(steps.items(), range(n_regions)):
            owner = 0 if design.pooled else region
            shift = 1 if design.recursive or owner not in fitted else step
            if (regressor := steps[shift].get(owner)) is None:
                continue
            if shift < step:
                design.follow_mean(values, range(past, past + step - 1))
            # The latest rows come along where their residuals have a say.
            first = max(past - regressor.error_memory, design.reach(shift))
            rows = np.array([*range(first, past), past + step - 1])
            x = design.predictors(values, calendar, region, rows, shift)
            predicted = _predict_complete(regressor, x, width)
            forecast = predicted[-1]
            if len(rows) > 1:
                residuals = path[region, rows[:-1]] - predicted[:-1]
                errors = regressor.expected_errors(residuals, step)
                forecast = forecast + errors[-1]
            persistence = self.persistence(shift, region)
            path[region, rows[-1]] = persistence.combine(forecast, x[-1])
            if contributions:
                contributions.add(
                    regressor, persistence, x[-1], region, step, shift
                )
        return path[:, past:]


def _warn_of_explosion(forecast: Floats, history: History) -> None:
    low, high = (
        f.reduce(history.y, axis=(1, 2), keepdims=True)
        for f in (np.fmin, np.fmax)
    )
    margin = _EXPLOSION * np.maximum(high - low, 1e-6 * np.abs(high))
    wild = (forecast < low - margin) | (forecast > high + margin)
    for region in np.flatnonzero(wild.any(axis=(1, 2)))[:1]:
        warn(
            f"The recursive forecast of {history.target!r}"
            f"{history.raw.y.where(int(region))} explodes, far beyond all "
            "past values. Use strategy='direct', a regressor that shrinks "
            f"more, or {argument('bounds')}."
        )


def _predict_complete(
    regressor: CurveRegressor, x: Floats, width: int
) -> Floats:
    """Predict flat rows; those that have a missing value give NaN."""
    complete = ~np.isnan(x).any(axis=1)
    result = np.full((len(x), width), np.nan)
    if complete.any():
        result[complete] = regressor.predict_rows(x[complete])
    return result
