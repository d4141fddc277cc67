"""A model inside another, which lives as it would on its own."""

import copy
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

from sklearn.base import clone

from ..._checks import TooFewRowsError, listing
from ..._limits import MOST_STEPS
from ...panel import Groups, PanelArrays
from .._adapter import PanelAdapter
from .._cache import OriginCache
from .._explanation import Explanation
from .._life import last_life
from .._prediction import Prediction, combine
from .._regions import FittedModel
from .._requirements import FitSummary, Requirements
from .._rolling import RollingFit
from .._schedule import FitContext, Origins, lives
from .._state import adopt
from ..repairs import PreprocessingOptions


def combined_requirements(
    shared: Requirements, members: Iterable[Any], target: str | None
) -> Requirements:
    """Add to a model's requirements those of its members."""
    inner = [each.__ffts_requirements__(target) for each in members]
    agreed = {}
    for name in ("target", "freq"):
        given = {getattr(each, name) for each in [shared, *inner]} - {None}
        if len(given) > 1:
            raise ValueError(
                f"The members must have one {name}, but have "
                f"{listing(sorted(map(repr, given)))}."
            )
        agreed[name] = given.pop() if given else None
    covariates, late = dict(shared.covariates), dict[str, int]()
    for each in inner:
        for name, known in each.covariates.items():
            covariates[name] = known or covariates.get(name, False)
        for name, lag in each.late_covariates.items():
            late[name] = min(lag, late.get(name, lag))
    groups = [each.groups for each in [shared, *inner] if each.groups]
    return replace(
        shared,
        target=agreed["target"],
        freq=agreed["freq"],
        covariates=covariates,
        reads_holidays=True,  # or rather, hands them on
        whole_panel=any(each.whole_panel for each in inner),
        checks=[check for each in inner for check in each.checks],
        late_covariates=late,
        covers_grid=bool(inner) and all(each.covers_grid for each in inner),
        unscored=next((e.unscored for e in inner if e.unscored), None),
        groups=reduce(Groups.union, groups) if groups else None,
        sequential=any(e.sequential or not e.built_in for e in inner),
        delegates=True,
    )


def with_options(model: Any, outer: PreprocessingOptions) -> Any:
    """Return a copy that also makes the repairs of the model around it."""
    own = PreprocessingOptions.read(model).union(outer)
    holidays = outer.holidays if own.holidays is None else own.holidays
    twin = clone(model)
    twin.missing, twin.outliers = own.missing, own.outliers
    twin.holidays = holidays
    return twin


@dataclass(frozen=True, eq=False)
class Member:
    """An inner model, on the data of the outer one.

    Attributes:
        name: Its name there.
        model: The estimator, unfitted.
        data: The rows.
        origins: Those of its fits.
        outer: The outer model's context.
        tunings: The origins after the first at which it is tuned again.
        reach: The last step that it is asked for.
    """

    name: Hashable
    model: Any
    data: PanelArrays
    origins: Origins
    outer: FitContext
    tunings: Collection[int] = ()
    reach: int = MOST_STEPS

    def _fitted(self, origins: Origins) -> FittedModel:
        cache = self.outer.cache.child("member", self.name, origins[0])
        if (plan := self.outer.plan) and plan.horizon > self.reach:
            plan = replace(plan, horizon=self.reach)
        return FittedModel(self.model, self.data, origins, cache, plan)

    @cached_property
    def _lives(self) -> dict[int, FittedModel]:
        first = self._fitted(self.origins)
        if not ((renews := first.requirements.chooses_again) or self.tunings):
            return {self.origins[0]: first}
        found = lives(self.origins, self.tunings, chooses_again=renews)
        return {start: self._fitted(life) for start, life in found.items()}

    def at(self, origin: int) -> FittedModel:
        """Return the life that serves an origin; the first, before any."""
        starts = [start for start in self._lives if start <= origin]
        return self._lives[max(starts, default=self.origins[0])]

    def predict(self, origin: int, horizon: int) -> Prediction:
        """Return a prediction from the record, which is out of sample."""
        fitted = self.at(origin)
        parts = fitted.map(lambda part: part.predict(origin, horizon))
        return combine(parts, fitted.join) if fitted.parts else parts[0]

    def validation(self, horizon: int) -> range:
        """Return the origins before its first fit that it backtests."""
        fitted = self.at(self.origins[0])
        part = fitted.part(0) if fitted.parts else fitted.whole
        return part.validation(horizon)

    def apply(
        self, data: PanelArrays, origin: int, horizon: int
    ) -> Prediction:
        """Forecast with the last fit, from a row of any such panel."""
        fitted = self.at(self.origins[-1])
        parts = fitted.map(
            lambda part: part.current.predict(
                _rows(part, data), origin, horizon
            )
        )
        return combine(parts, fitted.join) if fitted.parts else parts[0]

    def explain(
        self, data: PanelArrays, origin: int, horizon: int
    ) -> Explanation:
        """Split what `apply` gives."""
        fitted = self.at(self.origins[-1])
        parts = fitted.map(
            lambda part: part.current.explain(
                _rows(part, data), origin, horizon
            )
        )
        return Explanation.combine(parts, fitted.join)

    @cached_property
    def summary(self) -> FitSummary:
        """That of the last fit, with its own options among the others."""
        fitted = self.at(self.origins[-1])
        fits = fitted.map(lambda part: part.current)
        masks = [fit.summary.dropped for fit in fits]
        return replace(
            fits[0].summary,
            dropped=None if masks[0] is None else fitted.join(masks),
            preprocessing=[fits[0].strictest.options],
        )

    def stand_alone(self, data: PanelArrays) -> Any:
        """Return it as a forecaster of its own, fitted to all of some data."""
        last = self.at(self.origins[-1])
        origins = tuple(sorted({*last.origins, data.n_observed}))
        origins, cache = last_life(last, origins), OriginCache()
        if data is not self.data:
            origins = origins[-1:]
        elif origins[0] == last.origins[0]:
            cache = last.cache.before(len(data.times))
        fitted = FittedModel(self.model, data, origins, cache)
        try:
            estimator = adopt(clone(self.model), fitted)
        except TooFewRowsError:  # for the backtest, but perhaps not for a fit
            fitted = FittedModel(self.model, data, origins[-1:], OriginCache())
            estimator = adopt(clone(self.model), fitted)
        if isinstance(estimator, PanelAdapter):
            return copy.deepcopy(estimator.model_)
        return estimator


def _rows(part: RollingFit, data: PanelArrays) -> PanelArrays:
    if part.regions is None:
        return data
    return data.of_regions(part.regions, is_part=True)
