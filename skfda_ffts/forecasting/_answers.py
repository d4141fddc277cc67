"""Ask a fitted model: each part of the regions, and then all."""

from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from .._checks import check_count
from .._limits import MOST_STEPS, require_memory
from .._spelling import argument
from ..panel import count_observed, is_undated, select, show_time
from ._regions import FittedModel
from ._results import ForecastResult, Query, forecast_from
from ._rolling import RollingFit
from ._state import fitted_model, predictor
from ._unfinished import ends_within_curve, finish_curve, forecast_after


def answer(estimator: Any, query: Query) -> ForecastResult:
    """Forecast with a fitted estimator, and warn of the repairs."""
    fitted, given = fitted_model(estimator), query.history
    data, horizon = fitted.data, query.horizon
    check_count(horizon, "horizon", maximum=MOST_STEPS)
    # A band compares every step on every date.
    rows = horizon * (10 + 2 * horizon * query.calibrate)
    require_memory(
        rows * data.y.n_values, argument("horizon", horizon), "Lower it."
    )
    with_groups = partial(fitted.requirements.with_groups, target=data.target)
    future = data.as_future(query.future)
    query = replace(
        query,
        future=None if future is None else with_groups(future),
        model=query.model or predictor(estimator),
    )
    if given is not None:
        history = with_groups(data.as_panel(given))
        query = replace(query, history=history, end=_end(fitted, history))
    query = replace(query, unfinished=ends_within_curve(fitted, query.history))
    # Workers pay where each part has yet to be fitted, or to be backtested.
    done = fitted.cache.table("calibrated", horizon)
    backtests = query.calibrate or query.finish
    heavy = fitted.on_disk or (backtests and not done.find(0))
    parts = fitted.map(partial(_answer, query), parallel=heavy)
    if backtests:
        done.put(0, value=True)
    result = ForecastResult.join(parts, fitted.join)
    last, origin = result.origin, data.times[data.n_observed - 1]
    if query.finish:
        last = result.times[0]
        if not any(part.is_finished for part in parts):
            raise ValueError(
                f"The last curve of {data.target!r}, of {show_time(last)}, is "
                "complete. Use forecast() for the next."
            )
    # Bare curves are numbered from 0, which says nothing of their dates.
    if given is not None and not is_undated(given) and last < origin:
        raise ValueError(
            f"history ends on {show_time(last)}, but the model was fitted on "
            f"data up to {show_time(origin)}, so it has seen what it would "
            "forecast. Fit on that history, or use backtest for past "
            "forecasts and fitted_values for those in sample."
        )
    result.report.warn()
    return result


def _end(fitted: FittedModel, history: xr.Dataset) -> int | None:
    """Count a history's rows up to the last value in any of our regions."""
    if not fitted.parts:
        return None
    target = select(history, [fitted.data.target])[fitted.data.target]
    if "region" in target.dims:
        ours = target.get_index("region").isin(fitted.data.y.regions)
        target = target.isel(region=ours)
    return count_observed(target) or None


def _answer(query: Query, part: RollingFit) -> ForecastResult:
    past = part.data
    if query.history is not None:
        past = past.like(query.history, query.end)
    if query.finish:
        return finish_curve(query, part, past)
    if query.unfinished:
        return forecast_after(query, part, past)
    return forecast_from(query, part, past, past.n_observed)
