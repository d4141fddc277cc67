"""Replay a job that forecasts before the origin's own curve is over."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from joblib import effective_n_jobs

from .._checks import RepairWarning
from .._numerics.threads import one_blas_thread, recorded_warnings, run_tasks
from .._numerics.typing import Floats, Seed
from ..forecasting import (
    Prediction,
    Query,
    Report,
    Request,
    answer,
    baselines,
    by_date,
    fitted_model,
    frozen,
    put_by_date,
    report_fit,
)
from ..panel import (
    PanelArrays,
    Variable,
    count_observed,
    grid_dim,
    mean_name,
    select,
)
from ._rollout import Advance, Rollout, Schedule, no_progress


def check_cutoff(cutoff: Any, target: Variable) -> None:
    """Refuse what is no place on the target's grid."""
    if target.grid is None:
        raise ValueError(
            f"cutoff needs curves, but {target.name!r} has no grid."
        )
    first, last = target.grid[[0, -1]]
    is_number = isinstance(cutoff, Real) and not isinstance(cutoff, bool)
    if not (is_number and first <= cutoff <= last):
        raise ValueError(
            f"cutoff must be a value on the grid of {target.name!r}, from "
            f"{first:g} to {last:g}, got {cutoff!r}."
        )


def _known_at(
    panel: xr.Dataset, row: int, cutoff: float, ahead: set[str]
) -> xr.Dataset:
    """Blank all that comes after a grid value in a row, unless known ahead."""
    place = xr.DataArray(np.arange(panel.sizes["time"]), dims="time")
    known = {}
    for name, array in panel.items():
        if "time" in array.dims and not {name, mean_name(str(name))} & ahead:
            early = array[dim] < cutoff if (dim := grid_dim(array)) else False
            known[name] = array.where((place < row) | ((place == row) & early))
    return panel.assign(known)


def _replay(
    model: Any,
    panel: xr.Dataset,
    data: PanelArrays,
    schedule: Schedule,
    cutoff: float,
    request: Request,
    random_state: Seed,
    advance: Advance,
) -> Rollout:
    """Fit, and then update and forecast, with what each morning had."""
    tags, end = model.__ffts_requirements__(data.target), data.n_observed
    ahead = {name for name, known in tags.covariates.items() if known}
    dates, fits = range(schedule.origins.start, end), set(schedule.fits)
    rollout, rng = Rollout({}), np.random.default_rng(random_state)
    closed: dict[int, Prediction] = {}
    given = 0  # rows that the model has whole
    with one_blas_thread(), recorded_warnings() as warnings:
        for origin in schedule.origins:
            stop = min(origin + schedule.horizon, end)
            rows = panel.isel(time=slice(stop))
            rows = _known_at(rows, origin - 1, cutoff, ahead)
            if origin in schedule.tunings:
                live = frozen(model).fit(rows)
            elif origin in fits:
                live.update(rows.isel(time=slice(given, None)))
            given = origin - 1 if origin in fits else given
            # Where the morning has no reading, the origin is further back.
            empty = origin - count_observed(rows[data.target])
            query = Query(
                stop - origin + empty,
                history=None if origin in fits else rows,
                calibrate=bool(request),
                in_backtest=True,
            )
            result = answer(live, query)
            point = result.prediction.point[:, empty:]
            rollout.predictions[origin] = Prediction(point)
            marks = result.never_observed[:, empty:].astype(float)
            closed[origin] = Prediction(marks)
            if record := result.record:
                last = range(record.n_origins)[-1:]
                found = request.compute(record, last)
                found |= request.draw(record, last, rng)
                found = {name: a[:, empty:] for name, a in found.items()}
                put_by_date(
                    rollout.bands, found, [origin], dates, schedule.horizon
                )
            advance(1)
        live.update(panel.isel(time=slice(given, end)))
        rollout.report = Report.join(fitted_model(live).map(report_fit))
    rollout.never_observed = by_date(closed, dates, schedule.horizon).point > 0
    # Those of each morning tell only of the cut.
    rollout.warnings = {w: None for w in warnings if w[0] is not RepairWarning}
    return rollout


def _baselines(
    target: Variable, dates: range, horizon: int, cutoff: float
) -> dict[str, Floats]:
    """Take the row before the origin's, and for the last curve its start."""
    assert target.grid is not None
    further = baselines(target.values, dates, horizon + 1)
    arrays = {name: values[1:] for name, values in further.items()}
    early = np.repeat(target.grid < cutoff, target.n_axes)
    last = np.where(early, further["naive"][:-1], arrays["naive"])
    return arrays | {"naive": last}


def replay_mornings(
    models: Sequence[Any],
    data: PanelArrays,
    cutoff: float,
    request: Request,
    random_state: Seed,
    n_jobs: int | None,
    advance: Advance,
    panel: xr.Dataset,
    schedule: Schedule,
) -> list[Rollout]:
    """Return the rollout of each model, with its bands."""
    panel = panel.compute()
    if "time" in panel.coords:
        panel = panel.sortby("time")
    panel = panel.assign_coords(time=panel["time"].copy(data=data.times))
    here = effective_n_jobs(n_jobs) == 1 or len(models) == 1
    replay = partial(
        _replay,
        panel=panel,
        data=data,
        schedule=schedule,
        cutoff=cutoff,
        request=request,
        random_state=random_state,
        advance=advance if here else no_progress,
    )
    tasks = (partial(replay, model) for model in models)
    rollouts = list(run_tasks(tasks, 1 if here else n_jobs))
    target = Variable.read(select(panel, [data.target])[data.target])
    dates = range(schedule.origins.start, data.n_observed)
    rollouts[0].baselines = _baselines(target, dates, schedule.horizon, cutoff)
    return rollouts
