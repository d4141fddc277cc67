"""Backtest a region at a time.

That spares memory, shares the work out, and survives a faulty region.
"""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from joblib import Parallel, effective_n_jobs

from .._checks import warn
from .._numerics.threads import task
from ..panel._arrays import PanelArrays, Variable
from ..panel._calendar import Calendar, Freq
from ..panel._schema import select
from ._trial import Plan, Trial

_REGIONS_FOR_A_WORKER = 4
Advance = Callable[[int], object]


def outline(panel: xr.Dataset, target: str, freq: Freq) -> PanelArrays:
    """Return the target's labels and its last row, reading next to nothing."""
    array = select(panel, [target])[target]
    times, end = array.get_index("time"), 0
    for region in range(array.sizes.get("region", 1)):
        if end < len(times):
            rest = array.isel(
                region=region, time=slice(end, None), missing_dims="ignore"
            )
            seen = np.flatnonzero(rest.count(set(rest.dims) - {"time"}))
            end += int(seen.max(initial=-1)) + 1
    if not end:
        raise ValueError(f"{target!r} has no value on any date.")
    calendar = Calendar.of(times, freq)
    calendar.check(times, repr(target))
    variables = {target: Variable.outline(array)}
    return PanelArrays(target, variables, times, calendar, end=end)


def _attempt(plan: Plan, panel: xr.Dataset) -> Trial | ValueError:
    try:
        return plan.run(panel)
    except ValueError as error:
        return error


def _each_region(
    plan: Plan, panel: xr.Dataset, n_jobs: int | None, *, lazy: bool
) -> Iterator[Trial | ValueError]:
    """Yield each region's trial, or what stopped it.

    A lazy panel is read here, a few regions for each worker at a time: a
    Dask worker that read it would wait for tasks that need its own thread.
    """
    count, workers = panel.sizes["region"], effective_n_jobs(n_jobs)
    size = _REGIONS_FOR_A_WORKER * workers if lazy else count
    size = size if workers > 1 else 1
    for start in range(0, count, size):
        regions = range(start, min(start + size, count))
        parts = [panel.isel(region=[region]).compute() for region in regions]
        yield from Parallel(n_jobs, return_as="generator")(
            task(_attempt, plan, part) for part in parts
        )


def _is_lazy(panel: xr.Dataset) -> bool:
    # xarray has no public test that covers files opened without Dask.
    return not all(array.variable._in_memory for array in panel.values())


def _usable(plan: Plan, panel: xr.Dataset) -> Iterator[ValueError | None]:
    """Yield what stops each region's first fit, when it stands alone."""
    for region in range(panel.sizes["region"]):
        try:
            for model in plan.models:
                data = model._read(panel.isel(region=[region]))
                model._train(data, plan.schedule.origins.start)
        except ValueError as error:
            yield error
        else:
            yield None


def _sift(
    found: Iterator[Trial | ValueError | None], data: PanelArrays, errors: str
) -> dict[int, Trial | None]:
    """Keep what the good regions gave, and report the others."""
    kept, failed = {}, []
    for region, result in enumerate(found):
        if not isinstance(result, ValueError):
            kept[region] = result
            continue
        place = data.y.where(region)
        said = (
            f"{result}" if place in str(result) else f"{result} It is{place}."
        )
        if errors == "raise":
            raise ValueError(said) from result
        failed.append(said)
    if not kept:
        raise ValueError(f"No region can be used. The first: {failed[0]}")
    for said in failed:
        warn(f"A region is left out, and its results are NaN. {said}")
    return kept


def run_regions(
    plan: Plan,
    panel: xr.Dataset,
    data: PanelArrays,
    n_jobs: int | None,
    errors: str,
    advance: Advance,
) -> tuple[Trial, list[int]]:
    """Backtest in the way that suits the panel and the models.

    Args:
        plan: What to backtest.
        panel: The user's panel.
        data: Its `outline`.
        n_jobs: The number of workers, as in joblib.
        errors: As for ``backtest``.
        advance: Called with the number of origins done, as they are.

    Returns:
        The trial, and the positions of the regions that it has.
    """
    count = len(data.y.regions or [None])
    if count > 1 and all(
        model._keeps_regions_apart(data.target) for model in plan.models
    ):
        names = [n for m in plan.models for n in m._covariates(data.target)]
        panel = select(panel, [data.target, *names])
        lazy, workers = _is_lazy(panel), effective_n_jobs(n_jobs)
        if lazy or errors == "warn" or 1 < workers <= count / 4:
            total = len(plan.models) * len(plan.schedule.origins)

            def counted() -> Iterator[Trial | ValueError]:
                results = _each_region(plan, panel, n_jobs, lazy=lazy)
                for i, result in enumerate(results):
                    advance((i + 1) * total // count - i * total // count)
                    yield result

            kept = _sift(counted(), data, errors)
            return Trial.join([t for t in kept.values() if t]), list(kept)
    try:
        return plan.run(panel, n_jobs, advance), list(range(count))
    except ValueError:
        if errors == "raise" or count == 1:
            raise
    good = list(_sift(_usable(plan, panel), data, errors))
    return plan.run(panel.isel(region=good), n_jobs, advance), good
