"""A fitted model's forecasts and scenarios, calibrated and labelled."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .._checks import check_count, listing, warn
from .._limits import MOST_DRAWS, MOST_STEPS, require_memory
from .._numerics.threads import recorded_warnings
from .._numerics.typing import Seed
from ..panel import new_regions, with_new_regions
from ._answers import answer
from ._record import MEMORY
from ._results import Query
from ._state import fitted_model, frozen
from .uncertainty import PathSampler, Request

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def labelled_forecast(
    estimator: Any, query: Query, request: Request
) -> xr.Dataset:
    """Return what ``forecast`` or ``finish`` does."""

    def forecast(model: Any, query: Query) -> xr.Dataset:
        result = answer(model, replace(query, calibrate=bool(request)))
        data = fitted_model(model).data
        if (record := result.record) is None or not request:
            return result.label(data)
        arrays = request.compute(record, range(record.n_origins)[-1:])
        return request.add_to(
            result.label(data),
            {
                name: result.shown(values[..., 0, :].swapaxes(1, 2))
                for name, values in arrays.items()
            },
            partial(data.y.label, times=result.times),
        )

    return _with_new_regions(estimator, query, forecast)


def labelled_paths(
    estimator: Any, query: Query, n_paths: int, random_state: Seed
) -> xr.DataArray:
    """Return what ``sample_paths`` does."""
    count = check_count(n_paths, "n_paths", maximum=MOST_DRAWS)
    horizon = check_count(query.horizon, "horizon", maximum=MOST_STEPS)
    n_values = fitted_model(estimator).data.y.n_values
    require_memory(
        count * (4 * horizon * n_values + MEMORY),
        f"{count:,} paths of {horizon:,} steps",
        "Draw fewer at a time.",
    )
    rng = np.random.default_rng(random_state)

    def sample(model: Any, query: Query) -> xr.DataArray:
        result = answer(model, replace(query, calibrate=True, simulate=True))
        record, own_paths = result.record, result.prediction.paths
        assert record is not None
        assert not callable(own_paths)
        values = PathSampler(record).draw(
            record.n_origins - 1, count, rng, own_paths
        )
        target = fitted_model(model).data.y
        paths = target.label(
            result.shown(values), result.times, path=np.arange(count)
        )
        return paths.rename(target.name)

    return _with_new_regions(estimator, query, sample)


def _with_new_regions(
    model: Any, query: Query, call: Callable[[Any, Query], Labelled]
) -> Labelled:
    """Add the regions that only ``history=`` has, by a fit with them."""
    result, fitted = call(model, query), fitted_model(model)
    data, history = fitted.data, query.history
    panel = None if history is None else data.as_panel(history)
    if panel is None or not (new := new_regions(data, panel)):
        return result
    # The fitted regions come along, so that a new one can borrow.
    both = panel if fitted.on_disk else with_new_regions(data, panel)
    with recorded_warnings():
        refitted = frozen(fitted.model).fit(both)
        added = call(refitted, replace(query, history=None)).sel(region=new)
    values = added if isinstance(added, xr.DataArray) else added["forecast"]
    blank = listing(
        repr(r) for r in new if values.sel(region=r).isnull().all()
    )
    warn(
        f"history has the new region {listing(map(repr, new))}, for which the "
        "model was fitted again."
        + (f" {blank} has too few rows, and gets NaN." if blank else "")
    )
    # xarray cannot join pandas' string dtypes with NumPy's.
    result = result.assign_coords(region=data.y.regions)
    result = result.drop_vars(result.coords.keys() - added.coords.keys())
    added = added.drop_vars(added.coords.keys() - result.coords.keys())
    return xr.concat(
        [result, added], "region", coords="minimal", compat="override"
    )
