"""Begin a model's life on a panel, and take it on to newer rows."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from .._checks import warn
from .._numerics.threads import recorded_warnings
from ..panel import (
    LazyPanel,
    PanelArrays,
    any_by_date,
    as_dataset,
    is_lazy,
    is_text,
    only_name,
    select,
)
from ._cache import ALL_ROWS, RECORD, OriginCache
from ._regions import FittedModel, has_many_regions
from ._rolling import RollingFit
from ._schedule import (
    Origins,
    lives,
    missed_updates,
    stops_on_the_way,
    update_size,
)
from .repairs import Report

# A smaller panel is loaded, so that the model does not depend on its file.
_MOST_LOADED = 10_000_000  # bytes
_RECORDED_AT_ONCE = 8  # origins; an earlier one is forecast when it is needed


def open_panel(model: Any, panel: object) -> tuple[xr.Dataset, str]:
    """Return a panel as a Dataset with a model's groups, and its target."""
    tags = model.__ffts_requirements__(None)
    dataset = as_dataset(panel, tags.target)
    target = only_name(dataset, tags.target, "target")
    if tags.groups:
        tags.groups.check(dataset, target)
    return tags.with_groups(dataset, target), target


def read_arrays(
    model: Any, panel: object, n_training: int | None = None
) -> PanelArrays:
    """Convert the variables that a model uses, or leave them on disk.

    Args:
        model: The estimator.
        panel: The user's.
        n_training: The rows before the test, if this is for a backtest.
    """
    dataset, target = open_panel(model, panel)
    tags = model.__ffts_requirements__(target)
    names = list(tags.covariates)
    if tags.whole_panel:  # such a model may derive some of those that it names
        names = [n for n in names if n in dataset or "mean(" in n]
    if (
        tags.built_in
        and target in dataset
        and dataset[target].sizes.get("region", 1) > 1
        and is_lazy(dataset)
        and not any(is_text(dataset[n]) for n in names if n in dataset)
    ):
        lazy = LazyPanel.open(dataset, target, names, tags.freq)
        many = has_many_regions(lazy, n_training or lazy.n_observed)
        large = n_training or lazy.stored.nbytes > _MOST_LOADED
        if large and (tags.separate_regions or (tags.blocks and many)):
            return lazy
    return PanelArrays.read(
        dataset,
        target,
        names,
        tags.freq,
        keep_source=tags.whole_panel,
        n_training=n_training,
    )


def begin(model: Any, panel: object) -> FittedModel:
    """Fit a model to a panel, and warn of the repairs."""
    data = read_arrays(model, panel)
    fitted = FittedModel(model, data, (data.n_observed,), OriginCache())
    settle(fitted, 0, is_new=True)
    return fitted


def last_life(fitted: FittedModel, origins: Origins) -> Origins:
    """Return some origins from where the model last chose again."""
    renews = fitted.requirements.chooses_again
    return [*lives(origins, (), chooses_again=renews).values()][-1]


def advance(fitted: FittedModel, rows: xr.Dataset) -> FittedModel:
    """Return the model with newer rows; the one given stays as it is."""
    data, first_changed = fitted.data.updated(rows)
    if first_changed is None:
        same = data.reading == fitted.data.reading
        return fitted if same else replace(fitted, data=data)
    if groups := fitted.requirements.groups:
        # They change where their parts have, so the first row stays.
        data, _ = data.updated(groups.extend(data.to_dataset(), data.target))
    last, end = fitted.origins[-1], data.n_observed
    stops, size = {end}, fitted.update_size
    if end > last:
        n_new = end - _resumed(data, rows, last) if end > last + 1 else 1
        size = update_size(n_new, size)
        stops |= {*missed_updates(last, end, size)}
    if not fitted.requirements.sequential:  # or else each update has a cost
        stops |= {*stops_on_the_way(last, end)}
    # A mask can take the last rows away.
    kept = sorted(o for o in {*fitted.origins, *stops} if o <= end)
    origins = last_life(fitted, tuple(kept))
    is_new = origins[0] != fitted.origins[0] or first_changed < origins[0]
    cache = OriginCache() if is_new else fitted.cache.before(first_changed)
    newer = FittedModel(fitted.model, data, origins, cache, update_size=size)
    settle(newer, first_changed, is_new=is_new)
    return newer


def _resumed(data: PanelArrays, rows: xr.Dataset, start: int) -> int:
    """Return the first row from one on for which some have a target."""
    target = select(rows, [data.target])[data.target]
    seen = any_by_date(target.notnull())
    places = data.times.get_indexer(target.get_index("time")[seen])
    return int(places[places >= start].min())


def settle(fitted: FittedModel, start: int, *, is_new: bool) -> None:
    """Make the last fit now, and warn of the repairs from some row on."""
    pilot = fitted.pilot
    if pilot:
        _ = pilot.current.summary
    # Blocks on disk would be fitted only to be dropped again.
    fit = not (pilot and fitted.on_disk)
    due = fit and bool(pilot and pilot.origins[-1] > start)
    outcomes = fitted.map(
        partial(_settle, start=start, fit=fit), parallel=due or fitted.on_disk
    )
    reports, unfitted = zip(*outcomes, strict=True)
    if fitted.parts and all(unfitted):
        fitted.refuse_alone()
    for note in fitted.notes() if is_new else ():
        warn(note)
    Report.join(reports).warn()


def _settle(part: RollingFit, start: int, fit: bool) -> tuple[Report, bool]:
    for check in part.requirements.checks:
        check(part.data)
    if not fit:
        return Report.of(part.data, part.unfitted.preprocessor, start), False
    recorded = any(kind == RECORD for kind, _ in part.cache.tables.copy())
    if part.regions is None or recorded:
        # The fits that these need are at hand now, and would be made again
        # later. A failure belongs to the call that asks for them.
        end = part.data.n_observed
        with suppress(Exception), recorded_warnings():
            for o in range(max(part.origins[0], end - _RECORDED_AT_ONCE), end):
                part.predict(o, 1)
    return report_fit(part, start), bool(part.current.summary.unfitted)


def report_fit(part: RollingFit, start: int = 0) -> Report:
    """Return what the last fit estimated and left out, from some row on."""

    def gather() -> Report:
        report = Report.of(part.data, part.current.strictest, start)
        report.add_dropped(part.data, part.current.summary.dropped, start)
        return report

    return part.cache.table("report").get(start, gather, ALL_ROWS)
