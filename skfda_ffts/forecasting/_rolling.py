"""The one rolling origin: a model's fit, and its prediction, at any origin."""

import copy
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from .._checks import TooFewRowsError, require_rows
from .._estimator import overrides
from .._numerics.threads import one_blas_thread, recorded_warnings
from .._numerics.typing import Ints
from ..panel import PanelArrays
from ._cache import ALL_ROWS, RECORD, TUNING, OriginCache
from ._fit import Fit, fit_with, tuned_arguments
from ._fork import fork
from ._prediction import Prediction, first_steps
from ._record import record_window
from ._requirements import Requirements
from ._schedule import FitContext, Origins, Plan, evenly
from .repairs import Preprocessor, frozen_holidays

_CHECKPOINTS = 8  # fits kept of a user's model whose updates have a state
_MOST_KEPT = 10_000_000  # values, in the panels that older fits hold on to


@dataclass(frozen=True, eq=False)
class RollingFit:
    """A model that was fitted at one origin, and updated at some others.

    Every answer is a function of the first four attributes. After a revision
    or a load, the same life is simply asked again.

    Attributes:
        model: The estimator, unfitted. It is copied, and never changed.
        requirements: Its tags.
        data: All rows, as they are known today.
        origins: The number of rows at the fit and at each update.
        cache: What has been worked out so far.
        plan: That of the backtest, if this is one.
        regions: Their positions, if these are some regions of a panel.
    """

    model: Any
    requirements: Requirements
    data: PanelArrays
    origins: Origins
    cache: OriginCache
    plan: Plan | None = None
    regions: Ints | None = None

    @cached_property
    def unfitted(self) -> Fit:
        """The model with its preprocessor."""
        tags, first = self.requirements, self.origins[0]
        prepare = partial(
            Preprocessor.of,
            self.data,
            first,
            tags.preprocessing,
            tags.covariates,
            # A user's model that reads them gets the target as it is.
            adjusts_holidays=not tags.reads_holidays
            or (tags.built_in and not tags.delegates),
            reads_holidays=tags.reads_holidays,
        )
        preprocessor = self.cache.table("preprocessor").get(first, prepare)
        if tags.groups and tags.built_in:  # the model within has blanked them
            preprocessor = replace(preprocessor, blanks_ended=False)
        return Fit(self.model, tags, preprocessor)

    def light(self) -> "RollingFit":
        """Return a copy without fits, whose own will not be kept here."""
        return replace(self, cache=self.cache.durable())

    @property
    def current(self) -> Fit:
        """The last fit."""
        return self.at(self.origins[-1])

    def at(self, origin: int) -> Fit:
        """Return the fit that was in force at an origin."""
        origins = self.origins[: bisect_right(self.origins, origin)]
        fit: Fit | None = self.cache.fits.find(origins[-1])
        if fit is not None:
            return fit
        rows, keep = origins[-1], self._n_fits_to_keep()
        if self.requirements.built_in:
            model = self._fit_built_in(origins)
            rows = ALL_ROWS if self.requirements.delegates else rows
        elif self.requirements.sequential or overrides(
            self.model, "update_curves"
        ):
            model = self._replay(origins)
            keep = 1 if self.plan else max(keep, _CHECKPOINTS)
        else:
            model = self._refit(origins)
        fit = Fit(model, self.requirements, self.unfitted.preprocessor)
        return self.cache.fits.put(origins[-1], fit, rows, keep)

    def _n_fits_to_keep(self) -> int:
        """Count those whose forecasts are still waiting for covariates."""
        if self.plan or self.data.is_part:
            return 1
        start = self.origins[-1] - (self.cache.table("waiting").find(0) or 1)
        count = len(self.origins) + 1 - bisect_right(self.origins, start)
        size = sum(each.values.size for each in self.data.variables.values())
        return max(2, min(count, _MOST_KEPT // size))

    def _fit_built_in(self, origins: Origins) -> Any:
        """Go straight to the last origin; the context has what came before."""
        context = FitContext(origins, self.cache.without_fits(), self.plan)
        history = self.unfitted.history(self.data, origins[-1], 0, context)
        model = copy.copy(self.model)
        method = model.update_curves if origins[1:] else model.fit_curves
        method(history)
        return model

    def _first_fit(self, *, reuse_tuning: bool) -> Any:
        first, tuning = self.origins[0], self.cache.table(TUNING)

        def fit() -> Any:
            model, history = (
                fork(self.model),
                self.unfitted.history(self.data, first),
            )
            known = tuning.find(first) if reuse_tuning else None
            fit_with(model, known or {}, history)
            if reuse_tuning:
                tuning.get(first, lambda: tuned_arguments(model))
            return model

        return self.cache.table("first fit").get(first, fit)

    def _refit(self, origins: Origins) -> Any:
        """Update a copy of the first fit, whose tuning is all that counts."""
        model = self._first_fit(reuse_tuning=True)
        return self._updated(model, origins[1:][-1:])

    def _replay(self, origins: Origins) -> Any:
        """Make each update since the last fit that is at hand."""
        start, fit = self.cache.fits.latest(origins[-1])
        model = fit.model if fit else self._first_fit(reuse_tuning=False)
        return self._updated(model, [o for o in origins[1:] if o > start])

    def _updated(self, model: Any, origins: Any) -> Any:
        model = fork(model) if origins else model
        for origin in origins:
            model.update_curves(self.unfitted.history(self.data, origin))
        return model

    def predict(self, origin: int, horizon: int) -> Prediction:
        """Return the out-of-sample prediction from an origin of the past.

        Before the first fit, that is a backtest's with a few fits. It may stop
        at the last observed row.
        """
        tags, data, first = self.requirements, self.data, self.origins[0]
        asked = horizon
        horizon = max(horizon, self.plan.horizon if self.plan else 0)
        if origin < first and self._own_validation(horizon) is None:
            return self._validation_fits(horizon).predict(origin, asked)
        # Known covariates and observed dates are not there ahead of time.
        reads_ahead = any(tags.covariates.values()) or data.calendar.observed
        steps = horizon
        if reads_ahead or self.plan:
            steps = min(horizon, data.n_observed - origin)
        if steps < horizon:
            self.cache.table("waiting").put(0, horizon)
        # Only of a single built-in model is it certain that a step does not
        # depend on how far the forecast goes.
        nested = tags.built_in and not tags.delegates
        table = self.cache.table(
            RECORD if origin >= first else "validation",
            None if nested else horizon,
        )
        prediction: Prediction | None = table.find(origin)
        if prediction is None or prediction.point.shape[1] < steps:
            prediction = self._predict_anew(origin, horizon, steps)
            table.put(origin, prediction, origin + steps * reads_ahead)
        return first_steps(prediction, asked)

    def _predict_anew(
        self, origin: int, horizon: int, steps: int
    ) -> Prediction:
        data = self.data
        if origin < self.origins[0]:
            fit = self.at(self.origins[0])
            assert fit.details is not None
            prediction = fit.details.predict_validation(origin, horizon)
            return fit.preprocessor.restore(prediction, data, origin)
        if origin + steps > len(data.times):
            fit = self.at(origin)
            holidays = frozen_holidays(fit.preprocessor.options.holidays)
            key = ("ahead", steps, holidays)
            data = data.derived.get(key, partial(fit.ahead, data, steps))
        with one_blas_thread():
            prediction = self.at(origin).predict(data, origin, steps)
        return (
            prediction
            if prediction.paths is None
            else replace(prediction, paths=None)
        )

    def _own_validation(self, horizon: int) -> range | None:
        """Return the origins that the fit itself has backtested, if any."""
        if not self.requirements.delegates or overrides(
            self.model, "predict_curves"
        ):
            return None
        details = self.at(self.origins[0]).details
        return details.validation(horizon) if details else None

    def validation(self, horizon: int) -> range:
        """Return the origins before the fit, whose errors begin the record."""
        if (origins := self._own_validation(horizon)) is not None:
            return origins
        first, data = self.origins[0], self.data
        # Rows before the panel's first value are no use.
        n_empty = 0 if data.is_part else data.first_observed
        size = self.requirements.validation_size(first - n_empty, horizon)
        return range(first - size, first)

    def _validation_fits(self, horizon: int) -> "RollingFit":
        origins = self.validation(horizon)
        return replace(
            self,
            origins=evenly(origins, self.requirements.validation_fits),
            cache=self.cache.child("validation", None, origins.start),
            plan=self.plan and Plan(self.plan.horizon),
        )

    def predict_validation(self, horizon: int) -> dict[int, Prediction]:
        """Return the predictions from before the fit, by origin."""
        origins = self.validation(horizon)
        try:
            require_rows(len(origins), 1, "a backtest on the last rows")
            with recorded_warnings():  # the fit itself gives its own
                return {o: self.predict(o, horizon) for o in origins}
        except TooFewRowsError as error:
            raise TooFewRowsError(
                f"A band needs a backtest on the last {len(origins)} of "
                f"{origins.stop} rows, which fails. {error} Fit on more rows, "
                "or leave out level, quantiles and mean."
            ) from None

    def past_predictions(
        self, horizon: int
    ) -> tuple[dict[int, Prediction], int]:
        """Return those that bands rest on today, and `record_window`'s end."""
        first, predictions = self.origins[0], {}
        window = record_window(first, self.origins[-1])
        if window.start < first:
            try:
                predictions = self.predict_validation(horizon)
            except TooFewRowsError:
                if window.stop == first:  # or else the updates make up for it
                    raise
        with recorded_warnings():
            for o in range(max(first, window.start), self.data.n_observed):
                predictions[o] = self.predict(o, horizon)
        kept = {o: p for o, p in predictions.items() if o >= window.start}
        return kept, window.stop
