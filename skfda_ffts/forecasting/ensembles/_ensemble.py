"""The one ensemble: a weighted mean of members, at one origin."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._checks import listing, warn
from ..._numerics.threads import recorded_warnings
from .._cache import ALL_ROWS
from .._explanation import Explanation
from .._history import History
from .._prediction import Prediction, first_steps
from .._requirements import FitDetails, FitSummary
from .._schedule import Plan, evenly, thinned
from ._coarse import coarsened, refined, refined_explanation
from ._members import Member
from ._spec import EnsembleSpec, Weights, mix, weighted_mean
from ._weights import LearntWeights


class Ensemble(FitDetails):
    """A view of the members' lives, which are all in the context's cache.

    Args:
        specify: Gives the members, from the rows of the first fit.
        history: The training rows.
        earlier: As for `FitDetails`.
        coarsen: Whether members get a very fine grid as the means of cells.

    Attributes:
        members: All of them, by name.
        weights: Gives theirs for an origin and a horizon.
    """

    def __init__(
        self,
        specify: Callable[[History], EnsembleSpec],
        history: History,
        earlier: FitDetails | None = None,
        *,
        coarsen: bool = False,
    ) -> None:
        super().__init__(history, earlier)
        self._coarsen = coarsen
        context, inner = self.context, self._inward(history)
        origins, first = context.origins, context.origins[0]
        spec = self.spec = context.cache.table("spec").get(
            first,
            lambda: specify(self._inward(history.until(first))),
            ALL_ROWS,
        )
        self._validation = range(first - spec.validation_size, first)
        tunings = [first] if self._validation and not spec.refits else []
        earlier_fits = evenly(self._validation, spec.validation_fits)
        if spec.refits:
            # The last fit of the validation may be fresh enough to go on.
            origins = thinned(earlier_fits[-1:] + origins, *spec.refits)
            earlier_fits = earlier_fits[:-1]
            plan = context.plan and Plan(context.plan.horizon)
            context = replace(context, plan=plan)
        origins = earlier_fits + origins
        self.members = {
            name: Member(
                name,
                model,
                inner.raw,
                origins,
                context,
                tunings,
                spec.steps_of(name)[-1],
            )
            for name, model in spec.members.items()
        }
        actual = inner.preprocessor.observations(inner.raw, inner.target)
        self.weights = spec.weights or LearntWeights(
            spec, self.members, actual, self.context
        )

    def _inward(self, history: History) -> History:
        return coarsened(history) if self._coarsen else history

    def _members_warnings(self) -> AbstractContextManager[Any]:
        return recorded_warnings() if self.spec.quiet else nullcontext()

    def _notes(self, steps: range) -> list[str]:
        learnt = self.weights
        return learnt.notes(steps) if isinstance(learnt, LearntWeights) else []

    @cached_property
    def summary(self) -> FitSummary:  # type: ignore[override]
        """That of the members in use one step ahead, which this fits."""
        weights = self.weights(len(self.history), 1)
        with self._members_warnings():
            every = {name: self.members[name].summary for name in weights}
        counted = [every[name] for name in weights if weights[name].any()]
        dropped = np.zeros(self.history.y.shape[:2], dtype=bool)
        for each in counted:
            if each.dropped is not None:  # its fit may be some rows old
                dropped[:, : each.dropped.shape[1]] |= each.dropped
        notes = [note for each in every.values() for note in each.notes]
        return FitSummary(
            list({lag: None for each in counted for lag in each.lags}),
            dropped,
            preprocessing=[o for e in every.values() for o in e.preprocessing],
            notes=[*self._notes(range(1, 2)), *notes],
        )

    def predict(self, history: History, horizon: int) -> Prediction:
        """Mix the members' forecasts."""
        inner, origin = self._inward(history), len(history)
        weights = self.weights(len(self.history), horizon)
        # The weights will want these again, if they are of our own rows.
        recorded = (
            self.spec.weights is None
            and history.raw is self.history.raw
            and len(self.history) <= origin
        )
        with self._members_warnings():
            predictions = {
                name: self._recorded(name, origin, each.shape[1])
                if recorded
                else self.members[name].apply(inner.raw, origin, each.shape[1])
                for name, each in weights.items()
            }
        for note in self._notes(range(2, horizon + 1)) if horizon > 1 else ():
            warn(note)
        _warn_of_absent(history, predictions, weights)
        return refined(self._mix(predictions, weights, inner), history, inner)

    def _recorded(self, name: str, origin: int, horizon: int) -> Prediction:
        member, further = self.members[name], self.spec.rounded(horizon)
        return first_steps(member.predict(origin, further), horizon)

    def _mix(
        self,
        predictions: dict[str, Prediction],
        weights: Weights,
        history: History,
    ) -> Prediction:
        n_regions, n_steps, _ = max(
            p.point.shape for p in predictions.values()
        )
        lacking = np.zeros((n_regions, n_steps), dtype=bool)
        for name, variable in history.raw.given.items():
            if history.preprocessor.covariates.get(name):
                coming = variable.values[:, len(history) :][:, :n_steps]
                gaps = np.isnan(coming).mean(axis=2) > 0.5
                lacking |= gaps if len(gaps) == n_regions else gaps.any(axis=0)
        return mix(predictions, weights, self.spec, lacking)

    def validation(self, horizon: int) -> range | None:
        """Return the origins on which the weights were first learnt."""
        return self._validation or None

    def predict_validation(self, origin: int, horizon: int) -> Prediction:
        """Mix the members' forecasts by the weights known at that origin."""
        weights, past = (
            self.weights(origin, horizon),
            self.history.until(origin),
        )
        steps = self.spec.backtested(origin, horizon)
        steps = min(steps, self.history.raw.n_observed - origin)
        every = {
            name: self._recorded(name, origin, min(steps, w.shape[1]))
            for name, w in weights.items()
        }
        inner = self._inward(past)
        return refined(self._mix(every, weights, inner), past, inner)

    def explain(self, history: History) -> Explanation:
        """Average the members' explanations, by variable."""
        inner, horizon = self._inward(history), history.horizon
        weights = self.weights(len(self.history), horizon)
        weights = {n: w for n, w in weights.items() if w.any()}
        with recorded_warnings():  # the forecast has given them
            parts = [
                self.members[name]
                .explain(inner.raw, len(history), weights[name].shape[1])
                .by_variable()
                for name in weights
            ]
            mixed = Explanation.combine(
                parts, partial(weighted_mean, weights=weights)
            )
            if inner is history:
                return mixed
            point = self.predict(history, horizon).point
        return refined_explanation(mixed, history).completed(
            point, history.target
        )


def _warn_of_absent(
    history: History, predictions: dict[str, Prediction], weights: Weights
) -> None:
    gaps = [np.isnan(each.point) for each in predictions.values()]
    if not any(map(np.any, gaps)):
        return
    absent = weighted_mean([1.0 * each for each in gaps], weights)
    partly = ((absent > 0) & (absent < 1)).any(axis=(1, 2))
    if partly.any():
        labels = np.array(history.regions or [""], dtype=object)[partly]
        where = f" in region {listing(map(repr, labels))}"
        warn(
            f"Some members give no forecast{where * bool(history.regions)}, "
            "so the others share their weight there."
        )
