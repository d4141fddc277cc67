"""Take each model through its lives, and share the origins among workers."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from .._numerics.hierarchy import Hierarchy
from .._numerics.threads import (
    Warnings,
    one_blas_thread,
    recorded_warnings,
    run_tasks,
)
from .._numerics.typing import Bools, Floats, Ints
from ..forecasting import (
    ALL_ROWS,
    FittedModel,
    OriginCache,
    Plan,
    Prediction,
    Report,
    RollingFit,
    baselines,
    combine,
    lives,
    rows_needed,
)
from ..panel import PanelArrays

Advance = Callable[[float], object]  # is told of origins as they are done
# Tasks do not depend on the number of workers, so neither does rounding.
_TASKS = 4
_FITS_IN_A_TASK = 150


@dataclass(frozen=True)
class Schedule:
    """When to forecast, refit and tune again.

    Attributes:
        origins: Each is the number of rows seen by then.
        horizon: Steps forecast from each, as far as there are dates.
        refit_every: Origins between fits; None fits once.
        retune_every: Origins between tunings, each a fit; None tunes once.
        bands: Whether to gather the errors that bands need.
    """

    origins: range
    horizon: int
    refit_every: int | None
    retune_every: int | None
    bands: bool

    @property
    def tunings(self) -> range:
        """The origins of the new fits."""
        return self.origins[:: self.retune_every or len(self.origins)]

    @property
    def fits(self) -> list[int]:
        """Those of the new fits and of the updates."""
        refits = self.origins[:: self.refit_every or len(self.origins)]
        return sorted({*refits, *self.tunings})


class RecordStart(NamedTuple):
    """A record, as far as it goes before the first origin that it serves.

    Attributes:
        fitted_at: The origin of its fit.
        predictions: The earlier ones, by origin.
        actual: The outcomes, from the first of those on.
        day_types: Those of the same dates.
    """

    fitted_at: int
    predictions: dict[int, Prediction]
    actual: Floats
    day_types: Ints


@dataclass
class Rollout:
    """What a model gave from some origins.

    Attributes:
        predictions: By origin.
        dropped: The training rows that any fit left out, by region and date.
        warnings: Each distinct one.
        records: Where a record begins, by the first origin that it serves.
        report: The repairs.
        baselines: What happened, and the plain forecasts that scores need.
        never_observed: The points ``(step, region, date, point)`` that had
            no value before the origin.
        hierarchy: The model's groups of regions.
        bands: What `calibrated` gives, if that was worked out on the way.
    """

    predictions: dict[int, Prediction]
    dropped: Bools = field(default_factory=lambda: np.zeros((0, 0), bool))
    warnings: Warnings = field(default_factory=dict)
    records: dict[int, RecordStart] = field(default_factory=dict)
    report: Report = field(default_factory=Report)
    baselines: dict[str, Floats] = field(default_factory=dict)
    never_observed: Bools = field(
        default_factory=lambda: np.zeros((0, 0), bool)
    )
    hierarchy: Hierarchy | None = None
    bands: dict[str, Floats] = field(default_factory=dict)

    def add(self, later: "Rollout") -> None:
        """Take in that of later origins."""
        self.predictions |= later.predictions
        self.dropped |= later.dropped
        self.warnings |= later.warnings
        self.records |= later.records

    @classmethod
    def join(cls, parts: Sequence["Rollout"], join: Any) -> "Rollout":
        """Put those of several parts of the regions together."""

        def joined(
            every: list[dict[int, Prediction]],
        ) -> dict[int, Prediction]:
            return {o: combine([e[o] for e in every], join) for o in every[0]}

        return cls(
            joined([part.predictions for part in parts]),
            join([part.dropped for part in parts]),
            {warning: None for part in parts for warning in part.warnings},
            {
                start: RecordStart(
                    record.fitted_at,
                    joined([p.records[start].predictions for p in parts]),
                    join([p.records[start].actual for p in parts]),
                    join([p.records[start].day_types for p in parts]),
                )
                for start, record in parts[0].records.items()
            },
            Report.join(part.report for part in parts),
            {
                name: join([part.baselines[name] for part in parts], 1)
                for name in parts[0].baselines
            },
            join([part.never_observed for part in parts], 1),
        )


def _roll(
    schedule: Schedule, origins: range, advance: Advance, part: RollingFit
) -> Rollout:
    """Forecast from some origins of one life, in one part of the regions."""
    data, horizon, start = part.data, schedule.horizon, origins.start
    rollout = Rollout({}, np.zeros(data.y.complete.shape, dtype=bool))
    is_first = start == schedule.origins.start
    with one_blas_thread(), recorded_warnings() as rollout.warnings:
        for check in part.requirements.checks if is_first else ():
            check(data)
        if is_first:
            rollout.report = _report(part, start)
            rollout.hierarchy = part.requirements.hierarchy(data)
            dates = range(start, data.n_observed)
            rollout.baselines = baselines(data.y.values, dates, horizon)
            rollout.never_observed = part.at(start).never_observed_by_date(
                data, dates, horizon
            )
        # A model that has chosen again has the record of a new fit.
        renewed = part.requirements.chooses_again  # then a life is not split
        if schedule.bands and (
            is_first or (renewed and start not in schedule.tunings)
        ):
            first = part.origins[0]
            actual, earlier = (
                part.at(first).outcomes(data),
                part.predict_validation(horizon),
            )
            earlier |= {
                o: part.predict(o, horizon) for o in range(first, start)
            }
            rollout.records[start] = RecordStart(
                first,
                earlier,
                actual[:, min(earlier) :].copy(),
                part.at(first).day_types(data)[:, min(earlier) :],
            )
        fit = None
        for origin in origins:
            if fit is not (fit := part.at(origin)):
                if (dropped := fit.summary.dropped) is not None:
                    rollout.dropped[:, : dropped.shape[1]] |= dropped
                for note in fit.summary.notes:
                    rollout.warnings[UserWarning, note] = None
            rollout.predictions[origin] = part.predict(origin, horizon)
            advance(1)
    return rollout


def _report(part: RollingFit, start: int) -> Report:
    """Return the repairs of all fits and forecasts, but for dropped rows."""
    data, fit, report = part.data, part.at(start), Report()
    preprocessor, end, first = fit.strictest, data.n_observed, 0
    if preprocessor.options.missing == "drop" and fit.summary.lags:
        first = max(start - rows_needed(fit.summary.lags), 0)
    report.add_repairs(data, preprocessor, range(first), training=True)
    report.add_repairs(
        data, preprocessor, range(first, end - 1), training=False
    )
    report.add_bad_readings(data, preprocessor, range(end))
    report.add_constant(data, data, start)
    report.with_nan |= dict.fromkeys(data.variables_with_nan)
    return report


def no_progress(count: float) -> None:
    """Stand in for a progress bar, which a worker cannot reach."""


def _run(
    schedule: Schedule, fitted: FittedModel, origins: range, advance: Advance
) -> tuple[Rollout, OriginCache]:
    """Return the rollout, and the tuning with which others can go on."""
    if not fitted.parts:
        rollout = _roll(schedule, origins, advance, fitted.whole)
        # Only the first fit's share goes on: running sums do not pickle.
        more = origins.stop in fitted.origins[1:2]
        return rollout, fitted.cache.without_fits() if more else OriginCache()
    here, share = fitted.n_workers == 1, 1 / len(fitted.parts)
    tell = (lambda count: advance(count * share)) if here else no_progress
    parts = fitted.map(partial(_roll, schedule, origins, tell), parallel=True)
    advance(0 if here else len(origins))
    rollout = Rollout.join(parts, fitted.join)
    rollout.warnings |= {(UserWarning, note): None for note in fitted.notes()}
    if np.isnan(rollout.predictions[origins.start].point).all():
        fitted.refuse_alone()
    return rollout, OriginCache()


Job = tuple[int, FittedModel, range]  # a model's place, a life, its origins


def _lives(
    model: Any, data: PanelArrays, schedule: Schedule, n_jobs: int | None
) -> Iterable[tuple[FittedModel, range]]:
    renews = model.__ffts_requirements__(data.target).chooses_again
    every = lives(schedule.fits, schedule.tunings, chooses_again=renews)
    for start, stop in pairwise([*every, schedule.origins.stop]):
        plan = Plan(schedule.horizon, every[start][1:])
        fitted = FittedModel(
            model, data, every[start], OriginCache(), plan, n_jobs, once=True
        )
        yield fitted, range(start, stop, schedule.origins.step)


def _shares(fitted: FittedModel, origins: range) -> list[range]:
    """Split a life after its first fit, if its updates can go in any order."""
    tags, fits = fitted.requirements, fitted.origins
    if tags.sequential or not tags.built_in or fitted.parts:
        return [origins]
    size = min(math.ceil(len(fits) / _TASKS), _FITS_IN_A_TASK)
    ends = [origins.start, *fits[1::size], origins.stop]
    return [range(a, b, origins.step) for a, b in pairwise(ends)]


def follow_schedule(
    models: Sequence[tuple[Any, PanelArrays]],
    schedule: Schedule,
    n_jobs: int | None,
    advance: Advance,
) -> list[Rollout]:
    """Return the rollout of each model, on its data."""
    here, totals = effective_n_jobs(n_jobs) == 1, dict[int, Rollout]()

    def run(jobs: list[Job]) -> list[OriginCache]:
        def task(fitted: FittedModel, origins: range, tell: Advance) -> Any:
            assert fitted.plan is not None
            updates = tuple(o for o in fitted.plan.updates if o in origins)
            plan = Plan(schedule.horizon, updates)
            own = replace(
                fitted, plan=plan, cache=fitted.cache.before(ALL_ROWS)
            )
            return partial(_run, schedule, own, origins, tell)

        # Those that come in parts share out the parts instead.
        whole = (job[1:] for job in jobs if not job[1].parts)
        tell, caches = advance if here else no_progress, []
        done = run_tasks((task(*job, tell) for job in whole), n_jobs)
        for place, fitted, origins in jobs:
            if fitted.parts:
                rollout, cache = task(fitted, origins, advance)()
            else:
                rollout, cache = next(done)
                advance(0 if here else len(origins))
            if totals.setdefault(place, rollout) is not rollout:
                totals[place].add(rollout)
            caches.append(cache)
        next(done, None)  # lets joblib finish
        return caches

    jobs = [
        (place, fitted, _shares(fitted, origins))
        for place, (model, data) in enumerate(models)
        for fitted, origins in _lives(model, data, schedule, n_jobs)
    ]
    caches = run(
        [(place, fitted, shares[0]) for place, fitted, shares in jobs]
    )
    run(
        [
            (place, replace(fitted, cache=cache), origins)
            for (place, fitted, shares), cache in zip(
                jobs, caches, strict=True
            )
            for origins in shares[1:]
        ]
    )
    for place, (_, data) in enumerate(models):
        totals[place].report.add_dropped(data, totals[place].dropped)
    return [totals[place] for place in range(len(models))]
