"""Read a panel from a file as it was downloaded or saved."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import check_choice, check_count, warn
from .._numerics.typing import Floats
from . import _clock
from ._arrange import Cutting, arrange, stack_columns
from ._files import _roles
from ._files._labels import grid_points, unreadable
from ._files._numbers import (
    clean,
    distinct,
    is_missing,
    is_numeric,
    read_numbers,
    settle_decimal,
)
from ._files._sources import open_source, table_of
from ._files._stamps import Stamps
from ._files._table import Table, is_named, plain_name, split_units
from ._periods import YEARLY, Periods
from ._schema import grid_dim, is_grid
from ._series import interpolate


def read_panel(
    path: str | os.PathLike[str],
    period: str | None = "D",
    time: str | Sequence[str] | None = None,
    region: str | None = None,
    grid: str | None = None,
    tz: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    stamps: Literal["start", "end"] | None = None,
    day_start: str | None = None,
    step: str | None = None,
    max_gap: str | None = None,
    fill: int = 0,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str | float] = (),
    encoding: str | None = None,
    sep: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> xr.Dataset:
    r"""Read delimited text, xlsx, Parquet, netCDF or Zarr as a panel.

    The layouts are those of `to_panel`. Most files need no argument; where
    one can be read in two ways, the error names the argument that settles it.
    Headers become variables in lower case, with underscores and with their
    units apart: ``Day-ahead Price [EUR/MWh]`` is ``day_ahead_price``. What was
    assumed, repaired or left out is in the panel's attributes.

    Args:
        path: The file.
        period: What makes one curve of a long series, as for `to_panel`.
        time: The column with the time, or a list such as date and hour.
        region: The column with the regions.
        grid: The column with the grid points of a long table.
        tz: The zone whose days to cut, such as ``"Europe/Berlin"``. Stamps
            without an offset are then taken as UTC, unless they show that
            zone's clock changes.
        columns: The columns of values to read; by default all with numbers.
        stamps: Whether a stamp marks the ``"start"`` or the ``"end"`` of its
            interval. By default the start, unless days run up to 24:00.
        day_start: When a day starts, such as ``"06:00"`` for gas.
        step: The grid's step. Even stamps are averaged to it, and irregular
            ones interpolated. By default the finest in the file.
        max_gap: The longest gap to interpolate irregular stamps across; by
            default five steps.
        fill: Interpolate gaps of up to so many points. That uses the value
            after the gap, which a backtest should not know.
        dayfirst: Whether the day stands before the month.
        date_format: The time column's ``strptime`` format.
        decimal: The decimal mark, ``"."`` or ``","``.
        missing: More marks for a missing value, such as -999.
        encoding: That of a text file without a byte-order mark; by default
            UTF-8, or else Windows-1252.
        sep: The separator; a space stands for any run of blanks.
        header: The line of the header, counted from 1.
        sheet: The sheet of a workbook that has several.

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
    path = Path(path).expanduser()
    for name, value, choices in [
        ("decimal", decimal, (".", ",")),
        ("stamps", stamps, ("start", "end")),
    ]:
        if value is not None:
            check_choice(value, name, choices)
    if sep is not None and len(sep) != 1:
        raise ValueError(f"sep must be one character, got {sep!r}.")
    labels = plain_name(split_units(region)[0]) if region else _roles.REGION
    try:
        source = open_source(
            path,
            encoding=encoding,
            sheet=sheet,
            is_label=lambda header: is_named(header, labels),
            sep=sep,
            decimal=decimal,
            header=header and check_count(header, "header"),
        )
        if isinstance(source, xr.Dataset):
            source = _stored(source, time, region, grid, period)
            if isinstance(source, xr.Dataset):
                return _filled(
                    source[_listed(columns) or list(source)],
                    fill,
                    along_time=False,
                )
            time, region, grid = (
                "time",
                source.named("region")[0] if source.named("region") else None,
                None,
            )
        keys = [
            name and source.find(name, role)
            for role, name in (("region", region), ("grid", grid))
        ]
        brief = period not in (None, *YEARLY) and Periods.of(
            str(period)
        ).length <= pd.Timedelta(hours=1)
        found = _roles.take_time(
            source,
            time,
            [k for k in keys if k],
            dayfirst=dayfirst,
            date_format=date_format,
            seconds=brief,
        )
        times, zones = _local(source, found, tz, stamps, period)
        cutting = Cutting(
            period, zones, day_start, step, max_gap, drop_twins=True
        )
        return _build(
            source,
            times,
            _roles.find_keys(source, times, *keys),
            _listed(columns),
            _listed(missing),
            cutting,
            fill,
        )
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error


def _listed(given: Any) -> list[Any]:
    return (
        []
        if given is None
        else np.atleast_1d(np.array(given, dtype=object)).tolist()
    )


def _stored(
    dataset: xr.Dataset,
    time: Any,
    region: str | None,
    grid: str | None,
    period: str | None,
) -> xr.Dataset | Table:
    """Return a stored panel as it is, and a stored long series as a table."""
    given = {time: "time", region: "region", grid: "grid"}
    dataset = dataset.rename({k: v for k, v in given.items() if k and k != v})
    panel: xr.Dataset = dataset.ffts.validate("observed")
    if (
        any(map(is_grid, panel.dims))
        or set(panel.dims) - {"region", "time"}
        or not period
    ):
        return panel
    frame = panel.reset_coords(drop=True).to_dataframe()
    units = {
        n: f"{n} [{a.attrs['units']}]"
        for n, a in panel.items()
        if "units" in a.attrs
    }
    return table_of(frame.rename(columns=units))


def _local(
    table: Table,
    found: Stamps,
    tz: str | None,
    marks: str | None,
    period: str | None,
) -> tuple[pd.Index, Sequence[Any]]:
    """Return the local start of each row's interval, and possible zones."""
    times = found.shown
    if times.dtype.kind != "M":
        if tz or marks:
            raise ValueError(
                "tz= and stamps= need dates, but the time is numbers."
            )
        return times, ()
    unique = pd.DatetimeIndex(np.unique(times))
    lead = _lead(table, unique, found, marks, period, guess=tz is None)
    if tz is None:
        universal = (
            found.instants is not None and (found.instants == times).all()
        )
        return times - lead, () if universal else _clock.ZONES
    try:
        pd.Timestamp(0, tz=tz)
    except (KeyError, ValueError, OSError) as error:
        raise ValueError(
            f"tz must be a zone such as 'Europe/Berlin', got {tz!r}."
        ) from error
    table.notes["time_zone"] = tz
    if found.instants is None and _shows_changes(times - lead, tz):
        return times - lead, [tz]
    if found.instants is None:
        table.notes["time_read_as"] = "UTC"
    instants = times if found.instants is None else found.instants
    return (instants - lead).tz_localize("UTC").tz_convert(tz).tz_localize(
        None
    ), [tz]


def _shows_changes(times: pd.DatetimeIndex, zone: str) -> bool:
    """Tell whether stamps skip or double an hour as the zone does."""
    counts = times.value_counts()
    twice = counts[_clock.doubled(counts.index, zone)]
    hours = pd.date_range(times.min().ceil("h"), times.max(), freq="h")
    absent = hours[_clock.skipped(hours, zone)]
    return bool(
        (len(twice) and twice.min() > counts.median())
        or (len(absent) and not absent.isin(counts.index).any())
    )


def _lead(
    table: Table,
    unique: pd.DatetimeIndex,
    found: Stamps,
    marks: str | None,
    period: str | None,
    *,
    guess: bool,
) -> Any:
    """Return how long before its stamp each row's interval starts."""
    if marks == "start" or len(unique) < 3:
        return pd.Timedelta(0)
    gaps = pd.Series(unique[1:] - unique[:-1])
    first, last = (
        unique[0] - unique[0].normalize(),
        unique[-1] - unique[-1].normalize(),
    )
    whole_days = first == gaps[0] < pd.Timedelta(hours=12) and not last
    if marks is None and not found.mark_ends:
        if not (
            guess and whole_days and period == "D" and found.instants is None
        ):
            return pd.Timedelta(0)
        warn(
            f"The stamps run from {unique[0]:%H:%M} to midnight, so each is "
            "read as the end of its interval. If it is the start, pass "
            "stamps='start'."
        )
    table.notes["stamps_marked"] = "the end of each interval"
    # The shortest of three steps is the series' own there, and no gap.
    lengths = gaps.dt.total_seconds().rolling(3, min_periods=1).min()
    lengths = pd.to_timedelta(np.append(lengths[0], lengths), "s")
    return lengths[unique.get_indexer(found.shown)]


def _values(
    table: Table, chosen: list[str], missing: list[Any]
) -> dict[str, Floats]:
    """Read the columns of numbers, and note those that are left out."""
    marks = {clean(mark) for mark in missing}
    for header, column in table.columns.items():
        if marks and column.dtype.kind == "O":
            table.columns[header] = column.mask(column.map(clean).isin(marks))
    headers = [table.find(name, "columns") for name in chosen]
    if not headers:
        headers = [
            h for h, column in table.columns.items() if is_numeric(column)
        ]
        for header in [h for h in table.columns if h not in headers]:
            texts = {
                c
                for c in distinct(table.columns[header])[1]
                if not is_missing(c)
            }
            same = (
                f" (always {min(texts)!r})" if len(texts) == 1 else " (text)"
            )
            table.note("left_out", [repr(header) + same])
    settle_decimal(table, headers)
    numbers = pd.to_numeric(pd.Series([*marks], dtype=object), errors="coerce")
    result = {}
    for header in headers:
        values = read_numbers(table, header)
        values = (
            np.where(np.isin(values, numbers), np.nan, values)
            if marks
            else values
        )
        if np.isnan(values).all():
            table.note("left_out", [f"{header!r} (empty)"])
        else:
            result[header] = values
    if not result:
        raise ValueError("No column of numbers was found besides the time.")
    return result


def _build(
    table: Table,
    times: pd.Index,
    keys: tuple[str | None, str | None],
    columns: list[str],
    missing: list[Any],
    cutting: Cutting,
    fill: int,
) -> xr.Dataset:
    region, grid = keys
    regions = _roles.read_regions(table, region) if region else None
    points, grid_attrs = _roles.read_grid(table, grid) if grid else (None, {})
    for role, header in {"region": region, "grid": grid}.items():
        if header:
            table.notes[f"{role}_column"] = header
            del table.columns[header]
    values = _values(table, columns, missing)
    panel = arrange(
        times,
        regions,
        points,
        values,
        lambda row: f"line {table.lines[row]}",
        cutting,
    )
    was_cut = grid is None and "grid" in panel.dims
    if (
        "grid" not in panel.dims
        and len(values) > 1
        and not unreadable([*values])
    ):
        points, grid_attrs = grid_points([*values])
        panel = stack_columns(panel, points, "value")
    else:
        names = _roles.variable_names([*values])
        panel = xr.Dataset(
            {
                name: panel.variables[h].copy(deep=False)
                for h, (name, _) in names.items()
            },
            panel.coords,
            panel.attrs,
        )
        for name, attrs in names.values():
            panel[name].attrs = attrs
    if grid_attrs:
        panel["grid"].attrs = grid_attrs
    if was_cut:
        panel = panel.ffts.complete()
    panel.attrs = (
        table.notes
        | ({"decimal": table.decimal} if table.decimal else {})
        | panel.attrs
    )
    return _filled(panel, fill, along_time=was_cut)


def _filled(panel: xr.Dataset, most: int, *, along_time: bool) -> xr.Dataset:
    """Interpolate short gaps along each curve, and on into the next if cut."""
    if not check_count(most, "fill", 0):
        return panel
    count = 0
    for name, array in panel.items():
        if dim := grid_dim(array):
            along = ["time", dim] if along_time else [dim]
            values = array.transpose(..., *along).astype(float)
            rows = (
                values.to_numpy()
                .reshape(-1, np.prod([array.sizes[d] for d in along]))
                .copy()
            )
            x = (
                np.arange(rows.shape[1])
                if along_time
                else array[dim].to_numpy()
            )
            for row in rows:
                seen = np.flatnonzero(~np.isnan(row))
                near = interpolate(
                    np.arange(len(row)), seen, row[seen], most + 1
                )
                gaps = np.isnan(row) & ~np.isnan(near)
                row[gaps] = (
                    np.interp(x[gaps], x[seen], row[seen])
                    if gaps.any()
                    else []
                )
                count += int(gaps.sum())
            panel = panel.assign(
                {
                    name: values.copy(
                        data=rows.reshape(values.shape)
                    ).transpose(*array.dims)
                }
            )
    return panel.assign_attrs(
        filled=f"{count} values, in gaps of up to {most}"
    )
