"""Open a file as a table, or as the Dataset that it already is."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import listing
from ..._files import NETCDF_LOCK
from ._advice import RefusalError, each
from ._cut_short import find_open_line
from ._encoding import to_utf8
from ._limits import check_size
from ._numbers import clean
from ._table import Table
from ._text import read_text

_SIGNATURES = {
    b"PK\3\4": "xlsx",
    b"PAR1": "parquet",
    b"CDF": "netcdf",
    b"\x89HDF": "netcdf",
}
_EXTRAS = {"xlsx": "excel", "parquet": "parquet", "zarr": "dask"}


def table_of(frame: pd.DataFrame) -> Table:
    """Return typed columns as a table, whose lines count its rows."""
    if not isinstance(frame.index, pd.RangeIndex) and (
        any(frame.index.names) or frame.index.dtype.kind == "M"
    ):
        frame = frame.reset_index()
    columns = {
        clean(name): column
        if column.dtype.kind in "fiubM"
        else column.astype(object)
        for name, column in frame.items()
    }
    return Table(columns, np.arange(len(frame)) + 1)


def _refuse_bare_formulas(path: Path, sheet: Any) -> None:
    """Refuse formulas whose results the workbook does not hold.

    A program that writes formulas leaves them so, and they read as empty.

    Args:
        path: The workbook.
        sheet: The sheet to read, as openpyxl gives it with the results.
    """
    from openpyxl import load_workbook

    # A formula whose result is an empty text has another type than a number.
    empty = {
        cell.coordinate
        for row in sheet.iter_rows()
        for cell in row
        if cell.value is None
        and cell.data_type == "n"
        and hasattr(cell, "coordinate")
    }
    if not empty:
        return
    with (
        path.open("rb") as file,
        closing(load_workbook(file, read_only=True)) as formulas,
    ):
        for row in formulas[sheet.title].iter_rows():
            for cell in row:
                if cell.data_type == "f" and cell.coordinate in empty:
                    raise ValueError(
                        f"Cell {cell.coordinate} has a formula, but not its "
                        "result. Open the workbook in a spreadsheet program, "
                        "and save it again."
                    )


def _sheet_as_text(
    path: Path, sheet: str | int | None
) -> tuple[bytes, list[str]]:
    """Return a sheet as CSV, and the lines on which a cell shows an error.

    Titles and dates are then found as they are in text.
    """
    with (
        path.open("rb") as file,
        pd.ExcelFile(file, engine="openpyxl") as book,
    ):
        options = {"header": None, "dtype": object, "na_filter": False}
        if sheet is None:
            used = [
                n
                for n in book.sheet_names
                if len(pd.read_excel(book, n, nrows=50, **options).columns) > 1
            ]
            if len(used) != 1:
                raise RefusalError(
                    "It is unclear which of the sheets "
                    f"{listing(map(repr, book.sheet_names))} to read.",
                    each("sheet", used),
                )
            sheet = used[0]
        cells = pd.read_excel(book, sheet, **options)
        name = book.sheet_names[sheet] if isinstance(sheet, int) else sheet
        _refuse_bare_formulas(path, book.book[name])
    # An empty cell is read as "", so NaN stands for one such as #DIV/0!.
    faulty = np.flatnonzero(cells.isna().any(axis=1)) + 1
    text = cells.to_csv(header=False, index=False)
    return text.encode(), [f"line {line}" for line in faulty]


def open_source(
    path: Path,
    *,
    encoding: str | None,
    usual_encodings: Sequence[str],
    sheet: str | int | None,
    is_label: Callable[[str], bool],
    **text: Any,
) -> Table | xr.Dataset:
    """Tell a file's format by its first bytes, and open it."""
    kind = "zarr"
    if not path.is_dir():
        with path.open("rb") as file:
            start = file.read(4)
        kind = next(
            (k for s, k in _SIGNATURES.items() if start.startswith(s)), "text"
        )
    if kind == "text":
        data, encoding = to_utf8(path.read_bytes(), encoding, usual_encodings)
        table = read_text(data, is_label=is_label, **text)
        table.notes["encoding"] = table.choices["encoding"] = encoding
        table.choices["ends_line"] = data.endswith((b"\n", b"\r"))
        table.open_line = find_open_line(data, table)
        return table
    if kind == "zarr" and not any(
        (path / n).exists() for n in ("zarr.json", ".zgroup")
    ):
        raise ValueError("This is a folder, but no Zarr store.")
    try:
        if kind == "parquet":
            return table_of(pd.read_parquet(path))
        if kind != "xlsx":
            options = (
                {"engine": "zarr", "consolidated": False}
                if kind == "zarr"
                else {}
            )
            return _load(path, options)
        data, faulty = _sheet_as_text(path, sheet)
    except ImportError as error:
        raise ImportError(
            f"Reading {kind} needs the extra skfda-ffts[{_EXTRAS[kind]}]."
        ) from error
    except (BadZipFile, KeyError, OSError) as error:
        raise ValueError(f"This is no sound {kind} file ({error}).") from error
    text["sep"] = ","
    table = read_text(data, is_label=is_label, **text)
    del table.notes["separator"]
    table.from_workbook = True
    table.note("error_cells_read_as_missing", faulty)
    return table


def _load(path: Path, options: dict[str, Any]) -> xr.Dataset:
    if options:
        import zarr  # noqa: F401  (for a plain ImportError if it is absent)
    with NETCDF_LOCK, xr.open_dataset(path, **options) as dataset:
        check_size(
            sum(a.size for a in dataset.values()), "Open it lazily with xarray"
        )
        return dataset.load()
