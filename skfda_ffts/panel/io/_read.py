"""Read a panel from a file as it was downloaded or saved."""

import os
from collections.abc import Sequence
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from ..._checks import as_list
from ._advice import read_with_advice
from ._doubts import find_doubt
from ._files import read_files
from ._update import read_update


def read_panel(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    period: str | None = "D",
    time: str | Sequence[str] | None = None,
    region: str | None = None,
    grid: str | None = None,
    tz: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    stamps: Literal["start", "end"] | None = None,
    clock: Literal["local", "utc"] | None = None,
    day_start: str | None = None,
    step: str | None = None,
    max_gap: str | None = None,
    fill: int = 0,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str | float] = (),
    not_missing: Sequence[float] = (),
    encoding: str | None = None,
    sep: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    like: Any = None,
) -> xr.Dataset:
    r"""Read delimited text, xlsx, Parquet, netCDF or Zarr as a panel.

    The layouts are those of `to_panel`. Most files need no argument; where
    one can be read in two ways, the error names the argument that settles it.
    Headers become variables in lower case, with underscores and with their
    units apart: ``Day-ahead Price [EUR/MWh]`` is ``day_ahead_price``. What was
    assumed, repaired or left out is in the panel's attributes.

    Args:
        path: The file, or a list of files that make one panel: one for each
            year, say, or prices and weather on different steps.
        period: What makes one curve of a long series, as for `to_panel`.
        time: The column with the time, or a list such as date and hour.
        region: The column with the regions.
        grid: The column with the grid points of a long table.
        tz: The zone whose days to cut, such as ``"Europe/Berlin"``. Stamps
            without an offset stay as they are if a header, a column or a clock
            change shows them to be local. Else they are taken as UTC, with a
            warning if nothing shows that either.
        columns: The columns of values to read; by default all with numbers.
            One of text is read as categories.
        stamps: Whether a stamp marks the ``"start"`` or the ``"end"`` of its
            interval. By default the start, unless the header says "hour
            ending", or days run from 01:00 to midnight.
        clock: Settles whether the stamps are ``"local"`` or ``"utc"``. If
            only some of the files have offsets, those keep them.
        day_start: When a day starts, such as ``"06:00"`` for gas.
        step: The grid's step. Even stamps are averaged to it, and irregular
            ones interpolated. By default the finest in the file.
        max_gap: The longest gap to interpolate irregular stamps across; by
            default five steps, or a period in a log of changes.
        fill: Interpolate gaps of up to so many points. That uses the value
            after the gap, which a backtest should not know.
        dayfirst: Whether the day stands before the month.
        date_format: The time column's ``strptime`` format.
        decimal: The decimal mark, ``"."`` or ``","``.
        missing: More marks for a missing value. A code such as -999 or 65535
            is dropped without this, if it lies far from all other values. One
            such as 9999 is refused, as it may be a price cap.
        not_missing: Numbers that look like such codes, but are readings.
        encoding: That of a text file without a byte-order mark; by default
            UTF-8, Windows-1252, or else the one detected.
        sep: The separator; a space stands for any run of blanks.
        header: The line of the header, counted from 1.
        sheet: The sheet of a workbook that has several.
        like: A fitted forecaster or an earlier panel, for which this is an
            update. The file is read as that one's were: with their arguments,
            and with their date order, decimal mark, clock and stamps wherever
            it leaves those open. The result has that panel's variables, units
            and grids, and empty rows for skipped dates. What cannot be
            converted with certainty is an error.

    Returns:
        The panel.

    See Also:
        to_panel: The same for a table in memory.
        to_table: The way back, with real timestamps.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "yields.csv")
        ...     _ = path.write_text("Date;10 Yr;6 Mo\n31.01.2024;3,99;5,18")
        ...     panel = read_panel(path)
        >>> panel["value"].to_pandas()
        grid        0.5   10.0
        time
        2024-01-31  5.18  3.99
    """
    arguments = locals()
    given = {
        name: arguments[name]
        for name, parameter in signature(read_panel).parameters.items()
        if name not in ("path", "like")
        and as_list(arguments[name]) != as_list(parameter.default)
    }
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("There is no file to read.")
    files = [Path(each).expanduser() for each in paths]
    if like is None:
        return read_with_advice(partial(read_files, files), given, find_doubt)
    return read_with_advice(partial(read_update, files, like=like), given)
