"""Which columns hold the time, the region, the grid and the values."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._numerics.typing import Floats
from .._clock import count_hours
from ._labels import grid_points, unreadable
from ._numbers import clean, distinct, is_missing, is_numeric, read_numbers
from ._stamps import (
    Stamps,
    looks_like_clock,
    looks_like_date,
    read_clock,
    read_stamps,
)
from ._table import Table, plain_name, split_units

_TIME = "time|date|datetime|timestamp|t|year|yyyymm(dd)?|day|period|datum|jahr"
_HOUR = "hour(_?ending|_of_day)?|hr|he|stunde|heure|hora"
REGION = "region|zone|area|country|market|state|prefecture|node|site"
_GRID = "grid|age|maturity|tenor"


def _sample(column: pd.Series) -> list[str]:
    cells = map(clean, column.iloc[:: 1 + len(column) // 200].dropna())
    return [cell for cell in cells if not is_missing(cell)]


def _mostly(table: Table, test: Any) -> list[str]:
    """Return the text columns most of whose cells pass a test."""
    found = []
    for header, column in table.columns.items():
        cells = _sample(column) if column.dtype.kind == "O" else []
        if 2 * sum(map(test, cells)) > len(cells):
            found.append(header)
    return found


def _drop_footer(table: Table, header: str) -> None:
    """Drop last rows that are notes or totals, and say so."""
    column, end = table.columns[header], len(table.lines)
    while end > max(1, len(table.lines) - 20):
        cell = column.iloc[end - 1]
        text = "" if pd.isna(cell) else clean(cell)
        alone = (
            sum(pd.notna(c.iloc[end - 1]) for c in table.columns.values()) == 1
        )
        worded = re.search(r"[^\W\d]{3}", text) and not looks_like_date(text)
        if not (worded and (alone or not re.search(r"\d", text))) and (
            text or not alone
        ):
            break
        end -= 1
    table.note("left_out", [f"line {line}" for line in table.lines[end:]])
    table.keep(np.arange(len(table.lines)) < end)


def _time_column(
    table: Table, taken: Sequence[str], options: dict[str, Any]
) -> str:
    dated = [h for h, c in table.columns.items() if c.dtype.kind == "M"]
    dated = [
        h for h in dated or _mostly(table, looks_like_date) if h not in taken
    ]
    if len(dated) == 2:  # an interval's two ends, or one instant on two clocks
        _drop_footer(table, dated[0])
        first, second = (read_stamps(table, h, **options).shown for h in dated)
        step = (
            np.median(np.diff(first.unique().sort_values()))
            if first.nunique() > 1
            else 0
        )
        apart = np.median(second - first)
        if abs(apart) <= step and not any(
            re.search("utc|gmt", h, re.I) for h in dated
        ):
            start, end = dated if apart >= apart * 0 else dated[::-1]
            table.note("left_out", [repr(end)])
            del table.columns[end]
            return start
    named = [h for h in table.named(_TIME) if h not in taken]
    for found in (
        dated or named,
        [h for h in named if h in table.named("year")] * (not dated),
    ):
        if len(found) == 1:
            return found[0]
    raise ValueError(
        "It is unclear which column holds the time. Name one of "
        f"{listing(map(repr, dated or table.columns), 12)} with time=."
    )


def _companions(table: Table, header: str, taken: Sequence[str]) -> list[str]:
    """Return the columns that complete a date or a year."""
    parts = ["month", "day"] if header in table.named("year") else []
    found = [h for part in parts for h in table.named(part)]
    if found or not parts:
        found += (_mostly(table, looks_like_clock) or table.named(_HOUR))[:1]
    return [h for h in found if h != header and h not in taken]


def _add_part(table: Table, stamps: Stamps, header: str) -> Stamps:
    """Add a column of months, days, hours or times of day to the stamps."""
    shown = stamps.shown
    if not is_numeric(table.columns[header]) and header in _mostly(
        table, looks_like_clock
    ):
        clock = read_clock(table, header)
        return Stamps(
            shown + clock, mark_ends=bool(clock.max() == pd.Timedelta(days=1))
        )
    numbers, _ = read_grid(table, header)
    yearly, daily = shown.dtype.kind != "M", header in table.named("day")
    if yearly or daily:
        fields = {"year": shown, "month": numbers, "day": 1}
        if daily:
            fields = {"year": shown.year, "month": shown.month, "day": numbers}
        dates = pd.DatetimeIndex(
            pd.to_datetime(pd.DataFrame(fields), errors="coerce")
        )
        if dates.hasnans:
            raise table.fault(
                header, int(dates.isna().argmax()), "gives no date."
            )
        return Stamps(dates)
    from_one = numbers.min() >= 1 and numbers.max() >= 24
    if (odd := (numbers < 0) | (numbers - from_one >= 24 + from_one)).any():
        raise table.fault(
            header,
            int(odd.argmax()),
            "is no hour from 0 to 23 or from 1 to 24.",
        )
    if from_one:
        table.notes["stamps_marked"] = "the end of each hour"
    return Stamps(count_hours(shown, numbers - from_one))


def take_time(
    table: Table, time: Any, taken: Sequence[str], **options: Any
) -> Stamps:
    """Read the time, and remove its columns from the table."""
    given = (
        list(time)
        if isinstance(time, list | tuple)
        else [time] * (time is not None)
    )
    headers = [table.find(name, "time") for name in given]
    headers = headers or [_time_column(table, taken, options)]
    _drop_footer(table, headers[0])
    stamps = read_stamps(table, headers[0], **options)
    if len(headers) == 1 and (
        stamps.shown.dtype.kind != "M" or stamps.shown.is_normalized
    ):
        headers += _companions(table, headers[0], taken)
    for header in headers[1:]:
        stamps = _add_part(table, stamps, header)
    if stamps.instants is None and re.search(
        r"\b(utc|gmt)\b(?! ?[-+])", " ".join(headers).replace("_", " "), re.I
    ):
        stamps.instants = stamps.shown
    table.notes["time_column"] = ", ".join(headers)
    for header in headers:
        del table.columns[header]
    return stamps


def read_grid(table: Table, header: str) -> tuple[Floats, dict[str, str]]:
    """Return a column of grid labels as numbers, and the grid's attributes."""
    column = table.columns[header]
    name, units = split_units(header)
    attrs = {"long_name": name.lower()} | ({"units": units} if units else {})
    if column.dtype.kind != "O":
        points = read_numbers(table, header)
        if np.isnan(points).any():
            raise table.fault(
                header, int(np.isnan(points).argmax()), "is no grid point."
            )
        return points, attrs
    codes, cells = distinct(column)
    if bad := unreadable(cells):
        raise table.fault(
            header, int(np.isin(codes, bad).argmax()), "is no grid point."
        )
    points, own = grid_points(cells)
    return points[codes], own | attrs


def read_regions(table: Table, header: str) -> tuple[Any, Any]:
    """Return each row's region as a number, and the labels in file order."""
    codes, cells = distinct(table.columns[header])
    if "" in cells:
        line = table.lines[np.argmax(np.equal(cells, "")[codes])]
        raise ValueError(f"Line {line} has values, but nothing in {header!r}.")
    merged, labels = pd.factorize(np.array(cells, dtype=object))
    spellings: dict[str, str] = {}
    for code, cell in enumerate(cells):
        if (first := spellings.setdefault(cell.casefold(), cell)) != cell:
            raise table.fault(
                header,
                int(np.argmax(codes == code)),
                f"differs from {first!r} in letter case only. Spell them "
                "alike, or rename one.",
            )
    return merged[codes], labels


def find_keys(
    table: Table, shown: pd.Index, region: str | None, grid: str | None
) -> tuple[str | None, str | None]:
    """Where times repeat, look for the columns of the region and the grid."""
    head = slice(200_000)
    ordered = np.sort(shown.to_numpy(), kind="stable")
    if (
        np.mean(ordered[1:] == ordered[:-1]) < 0.2
        if len(ordered) > 1
        else True
    ):
        return region, grid
    others = [h for h in table.columns if h not in {region, grid}]
    grid = grid or next((h for h in table.named(_GRID) if h in others), None)
    named = [h for h in table.named(REGION) if h in others]
    if region is None and len(named) == 1:
        return named[0], grid
    texts = [
        h
        for h in others
        if h != grid
        and not is_numeric(table.columns[h])
        and table.columns[h].nunique() > 1
    ]
    if region is None and len(texts) == 1:
        keys = pd.DataFrame(
            {
                h: table.columns[h].to_numpy()[head]
                for h in [texts[0], grid]
                if h
            }
        )
        if keys.assign(_=shown[head]).duplicated().mean() < 0.01:
            labels = distinct(table.columns[texts[0]])[1]
            return (
                (texts[0], grid)
                if grid or unreadable(labels)
                else (None, texts[0])
            )
    return region, grid


def variable_names(
    headers: Sequence[str],
) -> dict[str, tuple[str, dict[str, str]]]:
    """Return each header's name as a variable, and its attributes."""
    short = [plain_name(split_units(header)[0]) for header in headers]
    result: dict[str, tuple[str, dict[str, str]]] = {}
    for header, name in zip(headers, short, strict=True):
        text, units = split_units(header)
        if short.count(name) > 1:
            name, text, units = plain_name(header), header, None
        if name in {"", "time", "region", "grid"}:
            name = f"{name}_value".lstrip("_")
        if twins := [h for h, (own, _) in result.items() if own == name]:
            raise ValueError(
                f"The columns {twins[0]!r} and {header!r} would both be named "
                f"{name!r}. Rename one, or choose with columns=."
            )
        attrs = {"long_name": text} if text.casefold() != name else {}
        result[header] = name, attrs | ({"units": units} if units else {})
    return result
