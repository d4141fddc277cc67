"""Columns that complete a date: months, weeks, hours and numbered slots."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats
from ._clock import count_slots, is_short_day
from ._keys import GRID, IDENTIFIER, read_grid
from ._numbers import clean, is_missing, is_numeric
from ._stamps import Stamps, looks_like_clock, read_clock
from ._table import Table

_HOUR = (
    "(delivery_|opr_)?(hours?|hr)(_?ending|_of_day)?|he|stunde|heure|hora|ora"
)
_DAY = "day|dy"
_WITHIN_HOUR = "(.*_)?(interval|quarter|minute|min)"
_SLOTS = (24, 48, 96, 144, 288)  # in a day
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?)")
_DOTTED = re.compile(r"[0-2]?\d\.[0-5]\d\.[0-5]\d")


def _sample(column: pd.Series) -> list[str]:
    cells = map(clean, column.iloc[:: 1 + len(column) // 200].dropna())
    return [cell for cell in cells if not is_missing(cell)]


def mostly(table: Table, test: Callable[[str], Any]) -> list[str]:
    """Return the text columns most of whose cells pass a test."""
    found = []
    for header, column in table.columns.items():
        cells = _sample(column) if column.dtype.kind == "O" else []
        if 2 * sum(bool(test(cell)) for cell in cells) > len(cells):
            found.append(header)
    return found


def undot_clocks(table: Table) -> None:
    """Rewrite ``18.00.00``, which a month of 00 tells from a date."""
    for header in mostly(table, _DOTTED.fullmatch):
        column = table.columns[header]
        if any(cell[-5:-3] == "00" for cell in _sample(column)):
            table.columns[header] = column.str.replace(".", ":")


def _is_time_of_day(cell: str) -> bool:
    if match := _HOUR_RANGE.fullmatch(cell):
        return int(match[1]) < 24 and (int(match[2]) - int(match[1])) % 24 == 1
    return looks_like_clock(cell)


def _slots_in_a_day(numbers: Any, days: pd.Index) -> int | None:
    """Return their count, if a column numbers the slots of each day."""
    first = np.min(numbers)
    if first not in (0, 1) or np.any(numbers % 1):
        return None
    usual = pd.Series(numbers).groupby(days.to_numpy()).max().mode().max()
    every = len(np.unique(numbers)) == np.max(numbers) + 1 - first
    # A short file may have nothing but the day of a clock change.
    counts = [
        n
        for n in _SLOTS
        if (usual + 1 - first) * 24 in (23 * n, 24 * n, 25 * n)
    ]
    return counts[0] if counts and every else None


def slot_column(
    table: Table, days: pd.Index, taken: Sequence[str]
) -> str | None:
    """Find the column that numbers each date's hours or shorter slots."""
    barred = {*taken, *table.named(GRID), *table.named(IDENTIFIER)}
    for header, column in table.columns.items():
        if header not in barred and column.dtype.kind in "iuf":
            numbers = column.to_numpy(float, na_value=np.nan)
            if not np.isnan(numbers).any() and _slots_in_a_day(numbers, days):
                return header
    return None


def _moves_stamps(table: Table, header: str) -> bool:
    """Tell whether a column varies, or is a minute such as 30 throughout."""
    values = table.columns[header].dropna().unique()
    is_minute = header in table.named("minute")
    return len(values) > 1 or (is_minute and {*values} <= {*range(2, 60)})


def companions(
    table: Table, header: str, shown: pd.Index, taken: Sequence[str]
) -> list[str]:
    """Return the columns that complete a date or a year."""
    is_date = shown.dtype.kind == "M"
    if is_date and not shown.is_normalized:
        return []
    first, *parts = table.earlier.get("time", [None])
    if first == header and parts and {*parts} <= table.columns.keys():
        return list(parts)
    keys = [shown, *(table.columns[name].to_numpy() for name in taken)]
    if table.in_memory and pd.MultiIndex.from_arrays(keys).is_unique:
        return []  # then a column such as "month" is a covariate

    def free(headers: list[str]) -> list[str]:
        return [h for h in headers if h != header and h not in taken]

    found = []
    if header in table.named("year|yr") and not is_date:
        found = free([*table.named("month|mon|mo"), *table.named(_DAY)])
        if not found:
            return free(table.named("(iso_)?week"))
    clocks = free(mostly(table, _is_time_of_day))
    hours = free(table.named(_HOUR))
    if is_date and not (clocks or hours) and shown.has_duplicates:
        return [slot] if (slot := slot_column(table, shown, taken)) else []
    found += (clocks or hours)[:1]
    if hours and not clocks:
        within = free(table.named(_WITHIN_HOUR))
        found += [h for h in within if _moves_stamps(table, h)][:1]
    return found


def _add_to_date(table: Table, shown: pd.Index, header: str) -> pd.Index:
    """Add a column of months or weeks to years, or one of days to months."""
    numbers, _ = read_grid(table, header)
    if header in table.named("(iso_)?week"):
        texts = [f"{y} {w:.0f} 1" for y, w in zip(shown, numbers, strict=True)]
        dates = pd.to_datetime(texts, format="%G %V %u", errors="coerce")
    else:
        fields = {"year": shown, "month": numbers, "day": 1}
        if shown.dtype.kind == "M":
            fields = {"year": shown.year, "month": shown.month, "day": numbers}
        dates = pd.to_datetime(pd.DataFrame(fields), errors="coerce")
    table.refuse(header, dates.isna(), "gives no date.")
    return pd.DatetimeIndex(dates)


def _within_hour(table: Table, header: str) -> tuple[Floats, int]:
    """Return each row's slot of its hour, from 0, and the slots in an hour."""
    numbers, _ = read_grid(table, header)
    values = np.unique(numbers)
    counted = (
        np.array_equal(values, np.arange(len(values)) + values[0])
        and 60 % len(values) == 0
        and values[0] in (0, 1)
    )
    first, count = table.settle(
        "within_hour", [int(values[0]), len(values)] if counted else [0, 60]
    )
    odd = (numbers < first) | (numbers >= first + count)
    why = f"is not from {first} to {first + count - 1}, as at the fit."
    table.refuse(header, odd, "is no minute." if count == 60 else why)
    return numbers - first, count


def _add_slots(
    table: Table, days: pd.Index, headers: Sequence[str], zone: Any
) -> pd.DatetimeIndex:
    numbers, _ = read_grid(table, headers[0])
    count = (
        24
        if headers[0] in table.named(_HOUR)
        else _slots_in_a_day(numbers, days) or table.earlier.get("slots", 24)
    )
    table.choices["slots"] = count
    first = int(
        numbers.min() >= 1 and numbers.max() >= count * 23 / 24 + (count == 24)
    )
    if count == 24 and {*numbers} == {*range(1, 24)} and is_short_day(days):
        first = 1
    elif numbers.min() >= 1 and numbers.max() < count:  # which fits either way
        first = table.settle("first_slot", first)
    table.choices["first_slot"] = first
    # Counted from 1, the day on which the clock goes back has an hour more.
    odd = (numbers < 0) | (numbers >= first + count + first * count // 24)
    table.refuse(
        headers[0],
        odd,
        "is no hour from 0 to 23 or from 1 to 24, nor a numbered slot.",
    )
    if first and count == 24:
        table.notes["stamps_marked"] = "the end of each hour"
    slots = numbers - first
    for header in headers[1:2]:
        parts, in_an_hour = _within_hour(table, header)
        slots, count = slots * in_an_hour + parts, count * in_an_hour
    return count_slots(days, slots, pd.Timedelta(days=1) / count, zone)


def add_parts(
    table: Table, shown: pd.Index, headers: Sequence[str], zone: Any
) -> Stamps:
    """Add columns of months, days, hours, slots or times of day to dates."""
    clocks = mostly(table, _is_time_of_day)
    for place, header in enumerate(headers):
        if shown.dtype.kind != "M" or header in table.named(_DAY):
            shown = _add_to_date(table, shown, header)
        elif header in clocks and not is_numeric(table.columns[header]):
            clock = read_clock(table, header)
            to_midnight = bool(clock.max() == pd.Timedelta(days=1))
            return Stamps(shown + clock, mark_ends=to_midnight)
        else:
            # A market numbers the slots of its own days.
            stamps = _add_slots(table, shown, headers[place:], zone)
            return Stamps(
                stamps,
                is_local=len(headers) - place > 1
                or not table.columns[header].eq(0).any(),
            )
    return Stamps(shown)
