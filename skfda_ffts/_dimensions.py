"""What the dimensions of a panel's variable mean.

Estimators read DataArrays by these rules too, so xarray is not imported here.
"""

import sys
from collections.abc import Hashable
from typing import TYPE_CHECKING, TypeVar

from ._checks import listing

if TYPE_CHECKING:
    import xarray as xr

_Labelled = TypeVar("_Labelled", "xr.Dataset", "xr.DataArray")


def is_labelled(data: object) -> bool:
    """Tell whether ``data`` is a DataArray or a Dataset."""
    # No such object can exist before xarray has been imported.
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(
        data, xarray.DataArray | xarray.Dataset
    )


def with_time(data: _Labelled) -> _Labelled:
    """Return data with a time dimension, which one selected date has lost."""
    if "time" in data.coords and data["time"].ndim == 0:
        data = data.expand_dims("time")
    if "time" not in data.dims:
        raise ValueError(
            "A panel needs a dimension named 'time', but this one has "
            f"({listing(map(repr, data.dims))}). Use rename()."
        )
    return data


def sample_dims_of(data: "xr.Dataset | xr.DataArray") -> list[Hashable]:
    """Return the dimensions that count the curves: any region, and time."""
    return [dim for dim in ("region", "time") if dim in data.dims]


def is_grid(dim: Hashable) -> bool:
    """Tell whether a dimension holds the argument of a curve."""
    return dim == "grid" or str(dim).startswith("grid_")


def grid_dim(array: "xr.DataArray") -> Hashable | None:
    """Return the dimension along which a variable is a curve, if any."""
    return next(filter(is_grid, array.dims), None)


def further_dims(array: "xr.DataArray") -> list[Hashable]:
    """Return the dimensions besides region, time and grid."""
    return [
        dim
        for dim in array.dims
        if dim not in {"region", "time"} and not is_grid(dim)
    ]


def label_of(array: "xr.DataArray") -> str:
    """Return a variable's name with its units, as for an axis."""
    name = array.attrs.get("long_name", array.name)
    units = array.attrs.get("units")
    return f"{name} [{units}]" if units else str(name)
