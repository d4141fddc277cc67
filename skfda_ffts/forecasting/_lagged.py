"""A lagged design fitted at one origin."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._checks import TooFewRowsError
from .._numerics.running import RunningMoments
from .._numerics.sample import Sample
from .._numerics.typing import Bools, Floats, Ints
from ..panel._arrays import PanelArrays
from ._base import Trained
from ._design import Design
from ._needs import Need
from ._regressors import fit_rows, innermost, predict_rows, tuned
from ._transforms import Transform

# Beyond so many columns, or values in all, running moments cost too much.
_WIDEST = 1000
_MOST_KEPT = 20_000_000


@dataclass(frozen=True)
class Recipe:
    """All that stays the same from one origin to the next.

    Attributes:
        design: The regression.
        regressor: The estimator to fit, before any tuning.
        window: The most rows that a region contributes.
        pooled: Whether the regions share one regressor.
        recursive: Whether the one-step regressor serves every step.
        tuned: By step, the regions' regressors with their choices fixed.
    """

    design: Design
    regressor: Any
    window: int | None
    pooled: bool
    recursive: bool
    tuned: dict[int, list[Any]] = field(default_factory=dict)


class LaggedFit(Trained):
    """Transforms and regressors fitted on the rows before ``end``.

    The regressors for later steps are fitted when they are first needed.
    """

    def __init__(self, recipe: Recipe, data: PanelArrays, end: int) -> None:
        self._recipe = recipe
        self._design = recipe.design
        self._data = data
        self._end = end
        self._regressors: dict[int, list[Any]] = {}
        self._usable: dict[int, Bools] = {}
        self._running: dict[int, list[tuple[Ints, RunningMoments]]] = {}
        rows, self.dropped = self._rows(step=1)
        starts = [own[0] - self._design.reach(1) for own in rows]
        self._transforms = {
            name: self._fit_transforms(name, starts)
            for name in self._design.terms
        }
        self._fit(1, rows)

    def _rows(self, step: int) -> tuple[list[Ints], Bools]:
        """Return each region's training rows, and those left out."""
        if step not in self._usable:
            self._usable[step] = self._design.usable(self._data, step)
        usable = self._usable[step][:, : self._end]
        window, dropped = self._recipe.window, ~usable
        rows: list[Ints] = []
        dropped[:, : self._design.reach(step)] = False
        for region, own in enumerate(map(np.flatnonzero, usable)):
            if not len(own):
                raise self._too_few(
                    "Too few rows: none is usable.", step, region
                )
            if window and len(own) >= window:
                own = own[-window:]
                dropped[region, : own[0]] = False
            rows.append(own)
        return rows, dropped

    def _too_few(
        self, message: str, step: int, region: int | None
    ) -> TooFewRowsError:
        data, end = self._data, self._end
        gaps = "".join(
            f" {name!r} has missing values on {count} of them."
            for name, variable in data.variables.items()
            if (count := np.sum(~variable.complete[:, :end].all(axis=0)))
        )
        window = self._recipe.window
        return TooFewRowsError(
            f"{message} {data.target!r}"
            f"{'' if region is None else data.y.where(region)} has {end} "
            f"dates, from {data.date(0)} to {data.date(end - 1)}, and lags "
            f"use up the first {self._design.reach(step)}.{gaps}"
            f"{f' The window is {window}.' if window else ''}"
        )

    def _fit_transforms(self, name: str, starts: list[int]) -> list[Transform]:
        variable = self._data.variables[name]
        transform = self._design.transforms[name]
        if type(transform) is Transform:
            return []
        if len(variable.values) != len(starts):
            starts = [min(starts)] * len(variable.values)
        return [
            transform.fit(
                values[start : self._end][complete[start : self._end]],
                self._design.terms[name],
            )
            for values, complete, start in zip(
                variable.values, variable.complete, starts, strict=True
            )
        ]

    def _values(self, data: PanelArrays, span: slice) -> dict[str, Floats]:
        """Return each variable's transformed values on some rows."""
        result = {}
        for name in self._design.terms:
            values = data.variables[name].values[:, span]
            if transforms := self._transforms[name]:
                pairs = zip(transforms, values, strict=True)
                values = np.stack([t.forward(own) for t, own in pairs])
            result[name] = values
        return result

    def _samples(
        self, step: int, rows: list[Ints]
    ) -> Iterator[dict[int, Sample]]:
        """Yield the regions' samples, together if they share predictors."""
        design, data = self._design, self._data
        start = min(own[0] for own in rows) - design.reach(step)
        values = self._values(data, slice(start, self._end))
        calendar = design.calendar(data.times)[start:]
        shared = all(f.source is not None for f in design.features)
        groups: dict[object, list[int]] = {}
        for region, own in enumerate(rows):
            key = own.tobytes() if shared else region
            groups.setdefault(key, []).append(region)
        for regions in groups.values():
            own = rows[regions[0]] - start
            x = design.predictors(values, calendar, regions[0], own, step)
            y = values[data.target]
            yield {r: Sample(x, y[r, own], steps=own) for r in regions}

    def samples(self, step: int) -> dict[int, Sample]:
        """Return each region's training rows for a step."""
        step = 1 if self._recipe.recursive else step
        groups = self._samples(step, self._rows(step)[0])
        return dict(sorted(item for group in groups for item in group.items()))

    def _fit(self, step: int, rows: list[Ints]) -> None:
        recipe, groups = self._recipe, self._samples(step, rows)
        if recipe.pooled:
            samples = list(self.samples(step).values())
            groups = iter([{0: _pool(samples, rows)}])
        models = recipe.tuned.get(step, [recipe.regressor] * len(rows))
        fitted: dict[int, Any] = {}
        for group in groups:
            own = [models[region] for region in group]
            try:
                own = fit_rows(own, self._design.layout, [*group.values()])
            except TooFewRowsError as error:
                where = None if recipe.pooled else min(group)
                raise self._too_few(str(error), step, where) from None
            fitted.update(zip(group, own, strict=True))
        self._regressors[step] = [fitted[region] for region in sorted(fitted)]

    def regressors(self, step: int) -> list[Any]:
        """Return the regressors for a step: one a region, unless pooled."""
        step = 1 if self._recipe.recursive else step
        if step not in self._regressors:
            self._fit(step, self._rows(step)[0])
        return self._regressors[step]

    @cached_property
    def _can_advance(self) -> bool:
        recipe, design = self._recipe, self._design
        n_regions, n_dates, width = self._data.y.values.shape
        width += len(design.layout.weights)
        return (
            getattr(recipe.regressor, "_refits_from_moments", False)
            and set(self._regressors) <= set(recipe.tuned)
            and not recipe.pooled
            and not any(t.learns for t in design.transforms.values())
            and width <= min(self._end, _WIDEST)
            and n_regions * n_dates * width <= _MOST_KEPT
        )

    def _start_running(self, step: int) -> list[tuple[Ints, RunningMoments]]:
        """Gather each region's rows once, for all origins to come."""
        design, data = self._design, self._data
        values = self._values(data, slice(None))
        calendar = design.calendar(data.times)
        result: list[tuple[Ints, RunningMoments]] = []
        for region, own in enumerate(map(np.flatnonzero, self._usable[step])):
            x = design.predictors(values, calendar, region, own, step)
            y = values[data.target][region, own]
            result.append((own, RunningMoments(x, y)))
        return result

    def advance(self, end: int) -> bool:
        """See `Trained`."""
        if not self._can_advance:
            return False
        self._end = end
        for step, regressors in self._regressors.items():
            rows, dropped = self._rows(step)
            if step == 1:
                self.dropped = dropped
            if step not in self._running:
                self._running[step] = self._start_running(step)
            for regressor, own, (every, moments) in zip(
                regressors, rows, self._running[step], strict=True
            ):
                first = int(every.searchsorted(own[0]))
                sample = moments.move_to(range(first, first + len(own)))
                regressor._refit(self._design.layout, sample)
        return True

    def tuning(self) -> Recipe:
        """See `Trained`."""
        fixed = {
            step: [tuned(regressor) for regressor in regressors]
            for step, regressors in self._regressors.items()
        }
        return replace(self._recipe, tuned=self._recipe.tuned | fixed)

    def needs(self, horizon: int) -> Iterator[Need]:
        """See `Trained`."""
        design = self._design
        if design.transforms[design.target].memory:
            yield Need(design.target, 1, -1)
        for step in range(1, horizon + 1):
            for feature in design.features:
                lag = feature.lag_at(1 if self._recipe.recursive else step)
                for back in range(design.transforms[feature.name].memory + 1):
                    offset = step - 1 - lag - back
                    if offset < 0 or feature.name != design.target:
                        yield Need(feature.name, feature.lag, offset)

    def predict(self, data: PanelArrays, end: int, horizon: int) -> Floats:
        """See `Trained`."""
        design, recipe = self._design, self._recipe
        steps = {step: self.regressors(step) for step in range(1, horizon + 1)}
        memory = max(_memory(r) for fitted in steps.values() for r in fitted)
        past = design.reach(horizon) + memory if memory else design.reach(1)
        past = min(past, end)
        span = slice(end - past, end + horizon)
        values = self._values(data, span)
        calendar = design.calendar(data.times)[span]
        path = values[data.target] = values[data.target].copy()
        path[:, past:] = np.nan
        for (step, fitted), region in product(steps.items(), range(len(path))):
            regressor = fitted[0 if recipe.pooled else region]
            shift = 1 if recipe.recursive else step
            # The latest rows come along where their residuals have a say.
            first = max(past - _memory(regressor), design.reach(shift))
            rows = np.append(np.arange(first, past), past + step - 1)
            x = design.predictors(values, calendar, region, rows, shift)
            predicted = predict_rows(regressor, design.layout, x)
            path[region, rows[-1]] = predicted[-1]
            if len(rows) > 1:
                residuals = path[region, rows[:-1]] - predicted[:-1]
                errors = innermost(regressor)._expected_errors(residuals, step)
                path[region, rows[-1]] += errors[-1]
        forecast = path[:, past:]
        for region, transform in enumerate(self._transforms[data.target]):
            last = data.y.values[region, end - 1]
            forecast[region] = transform.inverse(forecast[region], last)
        return forecast


def _pool(samples: list[Sample], rows: list[Ints]) -> Sample:
    """Join the regions' rows in time order, as validation needs them."""
    order = np.argsort(np.concatenate(rows), kind="stable")
    apart = 2 * max(own[-1] for own in rows) + 2
    return Sample(
        np.concatenate([sample.x for sample in samples])[order],
        np.concatenate([sample.y for sample in samples])[order],
        steps=np.concatenate([r + i * apart for i, r in enumerate(rows)])[
            order
        ],
    )


def _memory(regressor: Any) -> int:
    return int(getattr(innermost(regressor), "_error_memory", 0))
