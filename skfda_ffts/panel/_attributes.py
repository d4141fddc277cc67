"""A region's fixed attributes, as covariates that hold on every date."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from .._numerics.typing import Floats

FIXED = "fixed_in_time"  # the entry of attrs that marks one, once it is dated


def with_dated_attributes(
    panel: xr.Dataset, names: Iterable[str]
) -> xr.Dataset:
    """Repeat some variables or coordinates over time, if they have regions."""
    for name in names:
        if name == "region" or name not in panel.variables:
            continue
        dims = panel[name].dims
        if "time" in panel.dims and "region" in dims and "time" not in dims:
            panel = panel.reset_coords(name) if name in panel.coords else panel
            array = panel[name].expand_dims(time=panel.sizes["time"], axis=1)
            panel = panel.assign({name: array.assign_attrs({FIXED: 1})})
    return panel


def held(values: Floats) -> Floats:
    """Fill gaps along axis 1 with the last value, or else with the first."""
    seen = ~np.isnan(values)
    if seen.all():
        return values
    rows = np.arange(values.shape[1])[:, None]
    last = np.maximum.accumulate(np.where(seen, rows, -1), axis=1)
    first = seen.argmax(axis=1)[:, None]
    return np.take_along_axis(values, np.where(last < 0, first, last), axis=1)
