"""Open a file as text, as a table, or as the Dataset that it already is."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from ..._spelling import argument
from ._cells import clean
from ._table import Table

_SIGNATURES = {
    b"PK\3\4": "xlsx",
    b"PAR1": "parquet",
    b"CDF": "netcdf",
    b"\x89HDF": "netcdf",
}
_EXTRAS = {"xlsx": "excel", "parquet": "parquet", "zarr": "dask"}
AS_CELLS: dict[str, Any] = {
    "header": None,
    "dtype": object,
    "na_filter": False,
}


def file_type(path: Path) -> str:
    """Tell text, xlsx, parquet, netcdf and zarr apart, by the first bytes."""
    if path.is_dir():
        if not any((path / n).exists() for n in ("zarr.json", ".zgroup")):
            raise ValueError("This is a folder, but no Zarr store.")
        return "zarr"
    with path.open("rb") as file:
        start = file.read(4)
    types = (
        name for mark, name in _SIGNATURES.items() if start.startswith(mark)
    )
    return next(types, "text")


@contextmanager
def opening(type_name: str) -> Iterator[None]:
    """Name the cause if a binary file's library is absent, or fails on it."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"Reading {type_name} needs the extra "
            f"skfda-ffts[{_EXTRAS[type_name]}]."
        ) from error
    except (BadZipFile, KeyError, OSError) as error:
        raise ValueError(
            f"This is no sound {type_name} file ({error})."
        ) from error


def as_utf8(data: bytes, encoding: str) -> bytes:
    """Return a text in UTF-8, without a byte-order mark."""
    if encoding == "utf-8" and data.isascii():  # which spares two copies
        return data
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"The text is not in {encoding} ({error}). Name its encoding in "
            f"{argument('encoding')}."
        ) from error


def table_of(frame: pd.DataFrame) -> Table:
    """Return a stored DataFrame as a table, whose lines count its rows."""
    if any(frame.index.names) or frame.index.dtype.kind == "M":
        frame = frame.reset_index()
    columns = {
        clean(name): column
        if column.dtype.kind in "fiubM"
        else column.astype(object)
        for name, column in frame.items()
    }
    return Table(columns, pd.RangeIndex(1, len(frame) + 1))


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


def _as_shown(cell: object) -> object:
    """Write a midnight as a date, which is all that a workbook knows of it."""
    is_midnight = isinstance(cell, datetime) and cell.time() == time()
    return f"{cell:%Y-%m-%d}" if is_midnight else str(cell)


@contextmanager
def open_workbook(path: Path) -> Iterator[pd.ExcelFile]:
    """Open a workbook, whatever the ending of its name."""
    with path.open("rb") as file, pd.ExcelFile(file, "openpyxl") as book:
        yield book


def sheet_as_text(path: Path, sheet: str | int) -> tuple[bytes, list[str]]:
    """Return a sheet as CSV, and the lines on which a cell shows an error.

    Titles and dates are then found as they are in text.
    """
    with open_workbook(path) as book:
        cells = pd.read_excel(book, sheet, **AS_CELLS)
        name = book.sheet_names[sheet] if isinstance(sheet, int) else sheet
        _refuse_bare_formulas(path, book.book[name])
    # An empty cell is read as "", so NaN stands for one such as #DIV/0!.
    faulty = np.flatnonzero(cells.isna().any(axis=1)) + 1
    # A line break within a header would put the lines out of step.
    texts = cells.map(_as_shown, na_action="ignore").replace(
        r"\s", " ", regex=True
    )
    text = texts.to_csv(header=False, index=False)
    return text.encode(), [f"line {line}" for line in faulty]
