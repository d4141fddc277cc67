"""Give a later download the names, units and grids of a panel."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import describe_grid, warn
from ..._numerics.typing import Floats
from .._schema import grid_dim, is_irregular
from .._twin_labels import with_spellings
from .._units import in_units, is_amount
from ._periods import UNITS
from ._series import hold_coarse
from ._table import plain_name

_RECENT = 28  # rows that show a variable's own step


def implied_choices(like: xr.Dataset) -> dict[str, Any]:
    """Return what a panel without a `Reading` still shows of its files."""
    grids = [like[dim] for dim in {grid_dim(a) for a in like.values()} if dim]
    steps = [
        pd.Timedelta(float(np.diff(grid).min()), grid.attrs["units"])
        for grid in grids
        if grid.attrs.get("units") in UNITS.values() and grid.size > 1
    ]
    choices: dict[str, Any] = {"variables": [*map(plain_name, like)]}
    if steps and not any(map(is_irregular, like.values())):
        choices["step"] = min(steps).round("us").total_seconds()
    return choices


def conformed(panel: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
    """Return those of one file's variables that a panel has, laid out so."""
    names = {plain_name(name): name for name in like}
    if "region" in panel.dims and "region" in like.dims:
        labels = {str(label): label for label in like.get_index("region")}
        found = panel.get_index("region")
        regions = [labels.get(str(each), each) for each in found]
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
            array = _on_grid(array, like[ours])
        arrays[ours] = array
    return xr.Dataset(arrays, {"time": panel["time"]}, panel.attrs)


def _on_grid(array: xr.DataArray, fitted: xr.DataArray) -> xr.DataArray:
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
        return _held(array, fitted, dim) if in_time and same else array
    if not in_time or rest or not np.array_equal(found[::count], points):
        raise ValueError(
            f"The grid of {array.name!r} has changed: it was "
            f"{describe_grid(points)} at the fit, and is "
            f"{describe_grid(found)} now. Interpolate it to the first."
        )
    _refuse_amounts(fitted, "shorter")
    runs = array.coarsen({dim: count}, coord_func="min")
    means = runs.reduce(np.mean).assign_coords({dim: grid})
    n_left = int(array.count() - count * means.count())
    warn(
        f"{array.name!r} has a shorter step than at the fit, and was averaged."
        + f" {n_left} values that fill no whole step were left out."
        * bool(n_left)
    )
    return means.assign_attrs(array.attrs)


def _refuse_amounts(fitted: xr.DataArray, change: str) -> None:
    if is_amount(units := fitted.attrs.get("units")):
        raise ValueError(
            f"{fitted.name!r} has a {change} step than at the fit, and values "
            f"in {units} depend on their step. Convert them, or fit again."
        )


def _held(array: xr.DataArray, fitted: xr.DataArray, dim: str) -> xr.DataArray:
    """Repeat values of a longer step over their span.

    They do not replace finer readings, so a revision changes only its own.
    """
    ordered = array.transpose(..., "time", dim)
    values = np.array(ordered, dtype=float, order="C")
    if not np.isnan(values).any():
        return array
    n_points, span = values.shape[-1], _own_step(fitted, dim)
    blocks = values.reshape(-1, span)
    blocks[:, 1:] = np.where(
        np.isnan(blocks[:, 1:]).all(axis=1, keepdims=True),
        blocks[:, :1],
        blocks[:, 1:],
    )
    spread = values.copy()
    hold_coarse(spread.reshape(-1, values.shape[-2] * n_points), n_points)
    labels = {d: ordered.get_index(d) for d in ordered.dims if d != dim}
    old = fitted.reindex(labels).transpose(*ordered.dims).to_numpy()
    added = np.isnan(values) & ~np.isnan(spread) & _replaceable(old)
    if added.any():
        _refuse_amounts(fitted, "longer")
        warn(
            f"{array.name!r} has a longer step than at the fit, so its values "
            "were repeated over their span."
        )
    values = np.where(added, spread, values)
    return ordered.copy(data=values).transpose(*array.dims)


def _replaceable(old: Floats) -> Any:
    """Tell which values are missing, or were themselves repeated."""
    same = np.diff(old, prepend=np.nan) == 0
    return np.isnan(old) | (same & (2 * same.mean(-1, keepdims=True) >= 1))


def _own_step(fitted: xr.DataArray, dim: str) -> int:
    """Count the points over which a variable's values have been repeated."""
    recent = fitted.isel(time=slice(-_RECENT, None)).transpose(..., dim)
    values = recent.to_numpy().reshape(-1, recent.sizes[dim])
    if not np.fmax.reduce(values, None) > np.fmin.reduce(values, None):
        return 1
    changes = np.flatnonzero((np.abs(np.diff(values)) > 0).any(axis=0)) + 1
    return int(np.gcd.reduce([*changes, values.shape[1]]))
