"""The objects that may stand for a panel."""

import xarray as xr

from .._checks import listing


def as_dataset(data: object, name: str | None = None) -> xr.Dataset:
    """Return a Dataset, DataArray or FDataGrid as a Dataset with time.

    Args:
        data: The user's object.
        name: The name to give an array that has none.
    """
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or name or "x")
    if not isinstance(data, xr.Dataset):
        # The bridge imports scikit-fda, which takes seconds.
        from ._fdata import from_fdata, is_fdata

        if not is_fdata(data):
            raise TypeError(
                "A panel is an xarray Dataset or DataArray, or an FDataGrid, "
                f"got {type(data).__name__}. to_panel converts pandas data."
            )
        data = from_fdata(data, name)
    if "time" in data.coords and data["time"].ndim == 0:
        data = data.expand_dims("time")
    if "time" not in data.dims:
        raise ValueError(
            "A panel needs a dimension named 'time', but this one has "
            f"({listing(map(repr, data.dims))}). Use rename()."
        )
    return data


def is_undated(data: object) -> bool:
    """Tell whether a panel's rows have nothing but their order to go by."""
    if isinstance(data, xr.Dataset | xr.DataArray):
        return "time" not in data.coords
    from ._fdata import has_dates, is_fdata

    return is_fdata(data) and not has_dates(data)
