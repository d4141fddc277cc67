"""A model on all regions: split them, map over the parts, and join."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
from joblib import effective_n_jobs

from .._checks import TooFewRowsError, warn
from .._numerics.threads import (
    Warnings,
    one_blas_thread,
    progress_bar,
    recorded_warnings,
    run_tasks,
)
from .._numerics.typing import Ints
from ..panel import LazyPanel, PanelArrays
from ._cache import MEMBERS, OriginCache
from ._requirements import Requirements
from ._rolling import RollingFit
from ._schedule import Origins, Plan, thinned
from .repairs import ended_regions

T = TypeVar("T")
_BLOCK = 32  # regions
_SAMPLE = 16  # regions
_MANY_VALUES = 300_000
_PARTS_FOR_A_WORKER = 4
# Blocks are refitted once this share of the rows is new, or so many rows.
_BLOCK_REFITS = (0.04, 14)


def has_many_regions(data: PanelArrays, n_rows: int) -> bool:
    """Tell whether a model that can is to serve a panel in blocks."""
    many = data.y.n_values * n_rows > _MANY_VALUES
    return many and len(data.y.regions or ()) > _BLOCK


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A `RollingFit` for each part of the regions; mostly there is one part.

    The parts are blocks that follow a pilot, if the model has such and the
    regions are many. Else they are single regions, if the data are on disk
    or a backtest has enough regions to keep its workers busy.

    Attributes:
        model: The estimator, unfitted.
        data: All rows, in memory or on disk.
        origins: The number of rows at the fit and at each update.
        cache: What has been worked out so far.
        plan: That of the backtest, if this is one.
        n_jobs: That backtest's number of workers.
        once: Whether each part is visited once only, and need not be kept.
        update_size: The new rows of a usual update, or 0 before the first.
        saved_at: When its file was written, if it has been loaded and has had
            no new rows since.
    """

    model: Any
    data: PanelArrays
    origins: Origins
    cache: OriginCache
    plan: Plan | None = None
    n_jobs: int | None = None
    once: bool = False
    update_size: int = 0
    saved_at: datetime | None = None

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # an update makes another

    @cached_property
    def requirements(self) -> Requirements:
        """The model's tags."""
        read = partial(self.model.__ffts_requirements__, self.data.target)
        tags: Requirements = self.cache.table("requirements").get(0, read)
        return tags

    @property
    def on_disk(self) -> bool:
        """Whether the parts are read, and fitted, whenever they are needed."""
        return isinstance(self.data, LazyPanel)

    @property
    def _n_jobs(self) -> int | None:
        blocks = self.requirements.blocks
        return blocks.n_jobs if blocks and not self.n_jobs else self.n_jobs

    @property
    def n_workers(self) -> int:
        """The number of workers among which parts can be shared."""
        return int(effective_n_jobs(self._n_jobs))

    @cached_property
    def in_blocks(self) -> bool:
        """Whether the regions follow a pilot."""
        return (
            self.requirements.blocks is not None
            and has_many_regions(self.data, self.origins[0])
            and self.requirements.built_in
        )

    @cached_property
    def parts(self) -> list[Ints]:
        """The positions of each part's regions; none if all are one part."""
        labels = self.data.y.regions or []
        if self.in_blocks:  # by label, so that the panel's order has no say
            order = np.argsort([str(each) for each in labels], kind="stable")
            return np.array_split(order, math.ceil(len(labels) / _BLOCK))
        tags = self.requirements
        busy = (
            self.once
            and 1 < self.n_workers <= len(labels) / _PARTS_FOR_A_WORKER
        )
        if tags.separate_regions and tags.built_in and (busy or self.on_disk):
            return list(np.arange(len(labels))[:, None])
        return []

    def _sample(self) -> Ints:
        """Pick regions evenly from those with at least the median of rows."""
        first, order, parts = self.origins[0], np.concatenate(self.parts), []
        for regions in self.parts:
            data = self.data.of_regions(regions, is_part=True)
            seen = ~np.isnan(data.y.values[:, :first]).all(axis=2)
            parts.append(seen.sum(axis=1) * ~ended_regions(data, first))
        counts = np.concatenate(parts)
        able = order[counts >= max(np.median(counts), counts.max() / 2)]
        places = np.linspace(0, len(able) - 1, min(_SAMPLE, len(able)))
        return np.asarray(able[places.round().astype(int)])

    @cached_property
    def pilot(self) -> RollingFit | None:
        """The fit to a sample of the regions, which all blocks follow."""
        if not (self.in_blocks and (blocks := self.requirements.blocks)):
            return None
        first = self.origins[0]
        sample = self.cache.table(MEMBERS, "sample").get(first, self._sample)
        return RollingFit(
            blocks.pilot,
            blocks.pilot.__ffts_requirements__(self.data.target),
            self.data.of_regions(sample, is_part=False),
            thinned(self.origins, *_BLOCK_REFITS),
            self.cache.child("sample", None, first),
            self.plan and Plan(self.plan.horizon),
        )

    @cached_property
    def whole(self) -> RollingFit:
        """The fit to all regions as one part."""
        tags, plan = self.requirements, self.plan
        return RollingFit(
            self.model, tags, self.data, self.origins, self.cache, plan
        )

    def part(self, index: int, pilot: RollingFit | None = None) -> RollingFit:
        """Return one part's fit; a block follows ``pilot``, if given."""
        model, tags = self.model, self.requirements
        origins, plan = self.origins, self.plan
        if tags.blocks and (pilot := pilot or self.pilot):
            model = tags.blocks.follower(pilot)
            tags = model.__ffts_requirements__(self.data.target)
            origins, plan = pilot.origins, pilot.plan
        regions = self.parts[index]
        data = self.data.of_regions(regions, is_part=True)
        cache = self.cache.child("part", index, origins[0])
        return RollingFit(model, tags, data, origins, cache, plan, regions)

    def map(
        self, function: Callable[[RollingFit], T], *, parallel: bool = False
    ) -> list[T]:
        """Apply a function to each part's fit, under any joblib backend.

        Fits are kept only in memory, and outside a backtest: those of all
        regions would outgrow the panel.
        """
        if not self.parts:
            return [function(self.whole)]
        results, warnings, blocks = [], Warnings(), self.requirements.blocks
        outcomes = self._outcomes(function, self._n_jobs if parallel else 1)
        progress = bool(blocks and blocks.progress and not self.once)
        for result, given in progress_bar(
            outcomes, "regions", progress, len(self.parts)
        ):
            results.append(result)
            warnings |= given
        for category, text in warnings:
            warn(text, category)
        return results

    def _outcomes(
        self, function: Callable[[RollingFit], T], n_jobs: int | None
    ) -> Iterator[tuple[T, Warnings]]:
        workers, pilot = effective_n_jobs(n_jobs), self.pilot
        waiting = range(len(self.parts))
        keep = None if self.once else "tuning" if self.on_disk else "fits"
        while waiting:
            # The first block runs here, and leaves with the pilot all that
            # the others will ask of it.
            here = workers == 1 or bool(pilot and not waiting[0])
            size = 1 if here else _PARTS_FOR_A_WORKER * workers
            # The parts are read here: a Dask worker that read them would
            # wait for tasks that need its own thread.
            parts = [self.part(index, pilot) for index in waiting[:size]]
            waiting = waiting[size:]
            aside = self.on_disk or self.once or not here
            apply = partial(_apply, function, keep if aside else None)
            tasks = [partial(apply, p.light() if aside else p) for p in parts]
            done = [tasks[0]()] if here else run_tasks(tasks, n_jobs)
            for part, (result, given, cache) in zip(parts, done, strict=True):
                part.cache.absorb(cache)
                yield result, given
            if pilot and here and workers > 1:
                pilot = pilot.light()

    @property
    def shown(self) -> RollingFit | None:
        """The fit that stands for the model: the only one, or the pilot."""
        return self.pilot or (None if self.parts else self.whole)

    def notes(self) -> Sequence[str]:
        """Return what the user is to be told of a new fit."""
        return self.shown.current.summary.notes if self.shown else ()

    def refuse_alone(self) -> None:
        """Say why no region has a fit, by the error of the first alone."""
        data = self.data.of_regions(self.parts[0], is_part=False)
        alone = FittedModel(self.model, data, self.origins, OriginCache())
        _ = alone.whole.current

    def join(self, arrays: Sequence[Any], axis: int = 0) -> Any:
        """Put the parts' arrays together along the axis of the regions."""
        if not self.parts:
            return arrays[0]
        order = np.argsort(np.concatenate(self.parts))
        return np.concatenate(arrays, axis).take(order, axis)


def _apply(
    function: Callable[[RollingFit], T], keep: str | None, part: RollingFit
) -> tuple[T, Warnings, OriginCache]:
    """Return a part's result, its warnings, and what to keep of its cache."""
    try:
        with recorded_warnings() as warnings, one_blas_thread():
            result = function(part)
    except ValueError as error:
        if len(part.data.y.values) > 1:
            raise
        short = isinstance(error, TooFewRowsError)
        kind = TooFewRowsError if short else ValueError
        raise kind(part.data.y.blame(error, 0)) from error
    if keep is None:
        return result, warnings, OriginCache()
    cache = part.cache
    if keep == "tuning":  # the validation's record would outgrow the panel
        tables, members = cache.tables, cache.children.items()
        kept = {key: each for key, each in members if key[0] != "validation"}
        cache = OriginCache(tables, kept).durable()
    return result, warnings, cache.before(len(part.data.times))
