"""A fitted model's forecasts of its own rows, out of sample and in."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._checks import check_count
from .._limits import MOST_STEPS, require_memory
from .._numerics.typing import Floats
from ._lags import rows_needed
from ._record import baselines, by_date, label_record
from ._regions import FittedModel
from ._rolling import RollingFit


def labelled_record(fitted: FittedModel, horizon: int) -> xr.Dataset:
    """Return the out-of-sample forecasts, laid out as a backtest."""
    data = fitted.data
    check_count(horizon, "horizon", maximum=MOST_STEPS)
    size = 8 * horizon * data.n_observed * data.y.n_values
    require_memory(size, f"horizon={horizon}", "Lower it.")
    parts = fitted.map(partial(_record_arrays, horizon), parallel=True)
    arrays = {n: fitted.join([p[n] for p in parts], 1) for n in parts[0]}
    first = data.n_observed - arrays["forecast"].shape[2]
    result = xr.Dataset(attrs={"target": data.target})
    return label_record(
        result, arrays, data.y, data.times[first : data.n_observed]
    )


def _record_arrays(horizon: int, part: RollingFit) -> dict[str, Floats]:
    predictions, _ = part.past_predictions(horizon)
    dates = range(min(predictions), part.data.n_observed)
    forecasts = by_date(predictions, dates, horizon).point
    arrays = baselines(part.data.y.values, dates, horizon)
    blank = np.arange(len(dates)) < np.arange(horizon)[:, None]
    for name in arrays.keys() - {"actual"}:  # where there was no origin
        arrays[name] = np.where(blank[:, None, :, None], np.nan, arrays[name])
    return {"forecast": forecasts} | arrays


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
    return actual, forecasts
