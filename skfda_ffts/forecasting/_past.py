"""A fitted model's forecasts of its own rows, out of sample and in."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._checks import TooFewRowsError, check_count
from .._limits import MOST_STEPS, require_memory
from .._numerics.threads import recorded_warnings
from .._numerics.typing import Bools, Floats
from .._spelling import argument
from ._lags import rows_needed
from ._record import ForecastRecord, baselines, label_record, put_by_date
from ._regions import FittedModel
from ._rolling import RollingFit
from .uncertainty import Request

_FIRST_ERRORS = 8  # dates before the first band


def labelled_record(
    fitted: FittedModel,
    horizon: int,
    request: Request | None = None,
    size: int | None = None,
) -> xr.Dataset:
    """Return `record_arrays`, laid out as a backtest."""
    data, arrays = fitted.data, record_arrays(fitted, horizon, request, size)
    del arrays["outcome"]
    times = data.times[: data.n_observed][-arrays["forecast"].shape[2] :]
    result = xr.Dataset(attrs={"target": data.target})
    if request:
        bands = {n: arrays.pop(n) for n in [*arrays] if arrays[n].ndim == 5}
        steps = np.arange(1, horizon + 1)
        result = request.add_to(
            result,
            bands,
            lambda a, **first: data.y.label(a, times, **first, horizon=steps),
        )
    return label_record(result, arrays, data.y, times)


def record_arrays(
    fitted: FittedModel,
    horizon: int,
    request: Request | None = None,
    size: int | None = None,
) -> dict[str, Floats]:
    """Return the out-of-sample forecasts, ``(step, region, date, point)``.

    Args:
        fitted: The model.
        horizon: The number of steps.
        request: Bands to add, each from the errors before its origin, as far
            as there are enough. Their levels come first.
        size: The number of last dates; by default all.
    """
    data = fitted.data
    check_count(horizon, "horizon", maximum=MOST_STEPS)
    n_values = 8 * horizon * data.n_observed * data.y.n_values
    require_memory(n_values, argument("horizon", horizon), "Lower it.")
    parts = fitted.map(partial(_part_record, horizon), parallel=True)
    records, plain, never_observed = zip(*parts, strict=True)
    record = (
        ForecastRecord.join(records, fitted.join) if parts[1:] else records[0]
    )
    dates = range(record.n_origins)
    arrays = {n: fitted.join([p[n] for p in plain], 1) for n in plain[0]}
    arrays["forecast"] = record.predictions.point[:, :, : len(dates)]
    arrays["outcome"] = record.actual[None, :, : len(dates)]
    first = max(len(dates) - (size or len(dates)), 0)
    origins = dates[max(first, _FIRST_ERRORS) :]
    if request and origins:
        known = min(record.n_known, origins.start)
        earlier = min(record.n_backtested, known)
        record = replace(record, n_known=known, n_backtested=earlier)
        with suppress(TooFewRowsError), recorded_warnings():
            found = request.compute(record, origins)
            put_by_date(arrays, found, origins, dates, horizon)
    if (closed := fitted.join(never_observed, 1)).any():
        for name in arrays.keys() - plain[0].keys() - {"outcome"}:
            arrays[name] = np.where(closed, np.nan, arrays[name])
    return {name: values[..., first:, :] for name, values in arrays.items()}


def _part_record(
    horizon: int, part: RollingFit
) -> tuple[ForecastRecord, dict[str, Floats], Bools]:
    """Return the record, its baselines, and the points never observed."""
    predictions, known_until = part.past_predictions(horizon)
    fit, data = part.current, part.data
    dates = range(min(predictions), data.n_observed)
    record = ForecastRecord.of(
        predictions,
        fit.outcomes(data)[:, dates],
        fit.day_types(data)[:, dates],
        horizon,
        part.origins[0],
        known_until,
        part.requirements.hierarchy(data),
        data.y,
    )
    arrays = baselines(data.y.values, dates, horizon)
    blank = np.arange(len(dates)) < np.arange(horizon)[:, None]
    for name in arrays.keys() - {"actual"}:  # where there was no origin
        arrays[name] = np.where(blank[:, None, :, None], np.nan, arrays[name])
    return record, arrays, fit.never_observed_by_date(data, dates, horizon)


def in_sample(
    fitted: FittedModel, combine: Callable[[Floats, Floats], Any]
) -> xr.DataArray:
    """Apply a function to the observations, and the last fit's of them."""
    parts, data = fitted.map(_one_step_forecasts), fitted.data
    actual, forecasts = (fitted.join([p[i] for p in parts]) for i in (0, 1))
    first = int(np.argmax(~np.isnan(forecasts).all(axis=(0, 2))))
    values = combine(actual, forecasts)[:, first:]
    return data.y.label(values, data.times[first : data.n_observed])


def _one_step_forecasts(part: RollingFit) -> tuple[Floats, Floats]:
    fit, data, end = part.current, part.data, part.data.n_observed
    actual = fit.strictest.observations(data, data.target)[:, :end]
    forecasts, started = np.full(actual.shape, np.nan), False
    for row in range(rows_needed(fit.summary.lags), end):
        try:
            forecasts[:, row] = fit.predict(data, row, 1).point[:, 0]
            started = True
        except (ValueError, IndexError):
            # A user's model need not say how many rows it needs.
            if started or row == end - 1:
                raise
    forecasts[fit.never_observed(data, end, slice(end))] = np.nan
    return actual, forecasts
