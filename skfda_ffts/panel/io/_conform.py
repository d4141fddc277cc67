"""Give a later download the names, units and grids of a panel."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import describe_grid, warn
from ..._numerics.typing import Bools, Floats
from .._kinds import Quantity, stated_kind
from .._schema import grid_dim, is_irregular
from .._twin_labels import with_spellings
from .._units import in_units
from ._periods import UNITS
from ._steps import on_grid, require_kinds, spread_stretches
from ._table import plain_name

_RECENT = 28  # rows that show a series' own step


def conformed(
    panel: xr.Dataset, like: xr.Dataset, *, at_end: bool
) -> xr.Dataset:
    """Return those of one file's variables that a panel has, laid out so."""
    names = {plain_name(name): name for name in like}
    if "region" in panel.dims and "region" in like.dims:
        labels = {str(label): label for label in like.get_index("region")}
        found = panel.get_index("region")
        # A number in a stored label has lost its leading zeros.
        regions = [
            labels.get(str(n), labels.get(str(n).lstrip("0"), n))
            for n in found
        ]
        panel = panel.assign_coords(region=pd.Index(regions))
        panel = with_spellings(panel, [*labels.values()])
    arrays, blank = {}, not any(array.count() for array in panel.values())
    for name, array in panel.items():
        ours = name if name in like else names.get(plain_name(name))
        if ours and blank:
            arrays[ours] = like[ours].head(time=0).reindex(time=panel["time"])
        if ours is None or not array.notnull().any():
            continue
        array = array.rename(ours)
        if array.dtype.kind in "fiu":
            array = in_units(array, like[ours].attrs.get("units"))
            kind = stated_kind(array) or stated_kind(like[ours])
            quantity = Quantity(
                str(ours), kind, array.attrs.get("units"), at_end
            )
            array = _on_fitted_grid(array, like[ours], quantity)
        arrays[ours] = array
    return xr.Dataset(arrays, {"time": panel["time"]}, panel.attrs)


def _on_fitted_grid(
    array: xr.DataArray, fitted: xr.DataArray, quantity: Quantity
) -> xr.DataArray:
    """Move a variable to the fitted grid, where that leaves no doubt."""
    own, dim = (str(grid_dim(each) or "") for each in (array, fitted))
    if own and not dim and not (array.max(own) > array.min(own)).any():
        return array.max(own, keep_attrs=True)  # a daily value, by the hour
    if not own or not dim or is_irregular(fitted):
        return array
    array = array.rename({own: dim}) if own != dim else array
    grid = fitted[dim].reset_coords(drop=True)
    in_time = array[dim].attrs.get("units") in UNITS.values()
    array = array if in_time else array.dropna(dim, how="all")
    points, found = (each[dim].to_numpy().round(9) for each in (grid, array))
    count, rest = divmod(len(found), len(points))
    if np.isin(found, points).all():
        array = array.assign_coords({dim: found}).reindex({dim: points})
        array = array.assign_coords({dim: grid})
        same = set(array.dims) == set(fitted.dims)
        return (
            _with_longer_steps(array, fitted, quantity)
            if in_time and same
            else array
        )
    if not in_time or rest or not np.array_equal(found[::count], points):
        raise ValueError(
            f"The grid of {array.name!r} has changed: it was "
            f"{describe_grid(points)} at the fit, and is "
            f"{describe_grid(found)} now. Interpolate it to the first."
        )
    change = f"{array.name!r} has a shorter step than at the fit"
    require_kinds([quantity], change)
    coarse = on_grid(array, dim, grid, quantity)
    n_left = int(array.count() - count * coarse.count())
    how = "summed" if quantity.kind == "amount" else "averaged"
    rest = f" {n_left} values that fill no whole step were left out."
    how = "thinned out" if quantity.is_state else how
    warn(f"{change}, and was {how}.{rest if n_left > 0 else ''}")
    return coarse


def _own_step(stored: Floats) -> int:
    """Count the points over which a series' values have been spread."""
    if not np.fmax.reduce(stored, None, initial=np.nan) > np.fmin.reduce(
        stored, None, initial=np.nan
    ):
        return 1
    changes = np.flatnonzero((np.abs(np.diff(stored)) > 0).any(axis=0)) + 1
    return int(np.gcd.reduce([*changes, stored.shape[1]]))


def _with_own_step(series: Floats, step: int, quantity: Quantity) -> Floats:
    """Spread a series' readings, if they all have the stored ones' step."""
    direction = -1 if quantity.at_end else 1
    places = np.flatnonzero(~np.isnan(series[::direction]))
    if (places % step).any():
        return series
    lengths = np.full(len(places), step)
    return quantity.spread(series[::direction], places, lengths)[::direction]


def _is_replaceable(stored: Floats) -> Bools:
    """Tell which values are missing, or were themselves spread."""
    same = (np.diff(stored, prepend=np.nan) == 0) | (
        np.diff(stored, append=np.nan) == 0
    )
    return np.asarray(
        np.isnan(stored) | (same & (same.mean(-1, keepdims=True) > 0.9))
    )


def _with_longer_steps(
    array: xr.DataArray, fitted: xr.DataArray, quantity: Quantity
) -> xr.DataArray:
    """Spread the readings of a longer step over their intervals.

    They do not replace finer readings, so a revision changes only its own.
    """
    ordered = array.transpose(..., "time", grid_dim(array))
    if not ordered.isnull().any():
        return array
    others = ordered.dims[:-2]
    n_times, n_points = ordered.shape[-2:]
    fitted = fitted.transpose(*ordered.dims)
    labels = {other: ordered.get_index(other) for other in others}
    recent = fitted.isel(time=slice(-_RECENT, None)).reindex(labels).to_numpy()
    stored = fitted.reindex(
        {**labels, "time": ordered.get_index("time")}
    ).to_numpy()
    values = np.array(ordered, dtype=float, order="C")
    spread = values.copy()
    for series in np.ndindex(values.shape[:-2]):
        own = _with_own_step(
            values[series].ravel(), _own_step(recent[series]), quantity
        )
        values[series] = own.reshape(n_times, n_points)
        spread[series] = spread_stretches(own, quantity, n_points).reshape(
            n_times, n_points
        )
    is_added = np.isnan(values) & ~np.isnan(spread)
    is_blocked = is_added & ~_is_replaceable(stored)
    change = f"{array.name!r} has a longer step than at the fit"
    if quantity.kind == "amount" and is_blocked.any():
        raise ValueError(
            f"{change}, on dates that have finer readings. Its values may be "
            "revisions of those, or their sums. Send all readings of such dates."
        )
    if (is_added & ~is_blocked).any():
        require_kinds([quantity], change)
        how = "split" if quantity.kind == "amount" else "repeated"
        warn(f"{change}, so its values were {how} over their span.")
    return ordered.copy(data=np.where(is_blocked, np.nan, spread)).transpose(
        *array.dims
    )
