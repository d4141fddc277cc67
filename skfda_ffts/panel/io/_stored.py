"""Read netCDF and Zarr: a panel as it is, or a series yet to be cut."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..._files import NETCDF_LOCK
from .._kinds import CELL_METHODS, stated_kind
from ._fill import filled
from ._format import TableFormat
from ._limits import check_size
from ._sources import table_of
from ._table import Table


def open_dataset(path: Path, type_name: str) -> xr.Dataset:
    """Load a file, with NaN in the cells that were never written."""
    from netCDF4 import default_fillvals

    options: dict[str, Any] = {}
    if type_name == "zarr":
        import zarr  # noqa: F401  (for a plain ImportError if it is absent)

        options = {"engine": "zarr", "consolidated": False}
    with NETCDF_LOCK, xr.open_dataset(path, decode_cf=False, **options) as raw:
        check_size(
            sum(a.size for a in raw.values()), "Open it lazily with xarray"
        )
        raw = raw.load()
    for array in raw.values():
        # xarray masks only a fill value that the file names. Bytes have none.
        fill = default_fillvals.get(array.dtype.str[1:])
        is_number = array.dtype.kind in "fiu" and array.dtype.itemsize > 1
        if (
            is_number
            and "_FillValue" not in array.attrs
            and (array == fill).any()
        ):
            array.attrs["_FillValue"] = array.dtype.type(fill)
    return xr.decode_cf(raw)


def read_stored(
    source: xr.Dataset, form: TableFormat
) -> tuple[Table | xr.Dataset, TableFormat]:
    """Return a stored panel, or a table if it is a series yet to be cut."""
    dims = {
        next(iterform.time, None): "time",
        form.region: "region",
        form.grid: "grid",
    }
    renamed = source.rename(
        {old: new for old, new in dims.items() if old and old != new}
    )
    panel: xr.Dataset = renamed.ffts.validate("observed")
    kinds = form.kinds or dict.fromkeys(map(str, panel), form.kind)
    if form.period and set(panel.dims) <= {"region", "time"}:
        headers = {
            n: f"{n} [{a.attrs['units']}]"
            for n, a in panel.items()
            if "units" in a.attrs
        }
        frame = (
            panel.reset_coords(drop=True)
            .to_dataframe()
            .rename(columns=headers)
        )
        kinds = {
            str(n): kinds.get(str(n)) or stated_kind(a)
            for n, a in panel.items()
        }
        region = "region" if "region" in panel.dims else None
        return table_of(frame), replace(
            form, time={"time": None}, region=region, grid=None, kind=kinds
        )
    panel = panel[list(form.columns or panel)]
    codes = pd.to_numeric(
        pd.Series(form.missing, dtype=object), errors="coerce"
    ).to_numpy(float)
    for name, array in panel.items():
        if kind := kinds.get(str(name)):
            array = array.assign_attrs(cell_methods=CELL_METHODS[kind])
        if array.dtype.kind == "f":  # a code in single precision is not exact
            array = (
                array.where(~array.isin(codes.astype(array.dtype)))
                if len(codes)
                else array
            )
        elif array.dtype.kind in "iu" and array.isin(codes).any():
            array = array.where(~array.isin(codes))
        panel[name] = array
    return filled(panel, form.fill, along_time=False), form
