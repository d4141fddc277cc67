"""The bridge between panels and FData."""

import re
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr
from skfda.representation import FData, FDataGrid

from ._calendar import show_time
from ._schema import check_values, further_dims, grid_dim, label_of, select

_SEPARATOR = " | "
_DATE = r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d+)?)?"


def is_fdata(data: object) -> TypeGuard[FData]:
    """Tell whether ``data`` is a scikit-fda object."""
    return isinstance(data, FData)


def to_fdata(
    panel: xr.Dataset, name: str, region: Hashable | None
) -> FDataGrid:
    """Return a variable's curves, with dates and units in their names."""
    array = select(panel, [name])[name]
    if (grid := grid_dim(array)) is None:
        raise ValueError(f"{name!r} has no grid dimension, so it is no curve.")
    if region is not None and "region" in panel.dims:
        if region not in panel.get_index("region"):
            raise ValueError(f"The panel has no region {region!r}.")
        if "region" in array.dims:
            array = array.sel(region=region, drop=True)
    elif region is not None:
        raise ValueError(f"The panel has no regions, got region={region!r}.")
    check_values(array)
    rows = [dim for dim in ("region", "time") if dim in array.dims]
    axes = further_dims(array)
    labels = product(*(map(show_time, array.get_index(dim)) for dim in rows))
    names = [_SEPARATOR.join(label) for label in labels]
    values = np.array(array.transpose(*rows, grid, *axes), dtype=float)
    return FDataGrid(
        values.reshape(len(names), array.sizes[grid], -1),
        grid_points=np.array(array[grid], dtype=float),
        sample_names=names,
        dataset_name=name,
        argument_names=[label_of(array[grid])],
        coordinate_names=(
            [str(axis) for axis in array.get_index(axes[0])]
            if axes
            else [label_of(array)]
        ),
    )


def from_fdata(
    curves: FData,
    name: str | None = None,
    *,
    time: Sequence[Any] | pd.Index | None = None,
) -> xr.Dataset:
    """Turn curves into a panel; the way back from ``panel.ffts.to_fdata``.

    Dates, regions and units are read from the names that ``to_fdata`` gave
    the curves. Curves without such names are numbered from 0.

    Args:
        curves: An FDataGrid, or another FData, which is put on a grid.
        name: The variable's name; by default the ``dataset_name``, or "x".
        time: A date or whole number for each curve.

    Returns:
        The curves, with a row for each sample.

    See Also:
        PanelAccessor: Its ``to_fdata`` goes back.

    Examples:
        >>> from skfda import FDataGrid
        >>> curves = FDataGrid([[1, 2, 3], [4, 5, 6]], grid_points=[0, 1, 5])
        >>> panel = from_fdata(curves, "load", time=[2020, 2021])
        >>> float(panel["load"].sel(time=2021, grid=5))
        6.0
    """
    if not is_fdata(curves) or curves.dim_domain != 1:
        raise TypeError("from_fdata takes an FData of one argument.")
    if not isinstance(curves, FDataGrid):
        curves = curves.to_grid()
    name = name or curves.dataset_name or "x"
    if time is not None and len(time) != len(curves):
        raise ValueError(f"Got {len(curves)} curves but {len(time)} dates.")
    rows = _rows(curves.sample_names) if time is None else {"time": time}
    grid_attrs = _attrs(curves.argument_names[0], "grid")
    array = xr.DataArray(
        curves.data_matrix.copy(),
        dims=("row", "grid", "axis"),
        coords={
            **{dim: ("row", labels) for dim, labels in rows.items()},
            "grid": ("grid", curves.grid_points[0].copy(), grid_attrs),
        },
    )
    if "region" in rows:
        array = array.set_index(row=["region", "time"]).unstack("row")
        array = array.sel(region=list(dict.fromkeys(rows["region"])))
    else:
        array = array.swap_dims(row="time")
    array = array.transpose(*rows, "grid", "axis")
    if curves.dim_codomain == 1:
        array = array.squeeze("axis")
        array.attrs = _attrs(curves.coordinate_names[0], name)
    elif None not in curves.coordinate_names:
        array = array.assign_coords(axis=list(curves.coordinate_names))
    return array.to_dataset(name=name)


def has_dates(curves: FData) -> bool:
    """Tell whether the curves' names hold dates, or whole numbers."""
    return isinstance(_rows(curves.sample_names)["time"], pd.Index)


def _rows(names: Sequence[str | None]) -> dict[str, Any]:
    """Read regions and dates back from the names of the samples."""
    parts = [str(name).rpartition(_SEPARATOR) for name in names]
    times = [time for _, _, time in parts]
    if all(re.fullmatch(r"-?\d+", time) for time in times):
        index = pd.Index([int(time) for time in times])
    elif all(re.fullmatch(_DATE, time) for time in times):
        index = pd.to_datetime(times, format="ISO8601")
    else:
        return {"time": np.arange(len(names))}
    if all(separator for _, separator, _ in parts):
        return {"region": [region for region, _, _ in parts], "time": index}
    return {"time": index}


def _attrs(label: str | None, name: str) -> dict[str, str]:
    """Undo `label_of`."""
    match = re.fullmatch(r"(.*) \[(.*)\]", label or "")
    long_name, units = match.groups() if match else (label, None)
    attrs = {"long_name": long_name != name and long_name, "units": units}
    return {key: value for key, value in attrs.items() if value}
