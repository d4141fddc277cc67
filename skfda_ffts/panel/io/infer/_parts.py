"""The columns that complete a date: months, weeks, hours and numbered slots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...._numerics.typing import Floats
from .._dates import looks_like_clock
from .._format import TableFormat
from .._labels import read_points
from .._numbers import is_missing
from .._stamps import DAY, HOUR, day_start, odd_days, read_slots, read_stamps
from .._table import Table, clean, is_named
from ._keys import GRID, IDENTIFIER
from ._zones import COMMON_ZONES

_HOUR = (
    "(delivery_|opr_)?(hours?|hr)(_?ending|_of_day)?|he|stunde|heure|hora|ora"
)
_WITHIN_HOUR = "(.*_)?(interval|quarter|minute|min)"
_DAY, _WEEK = "day|dy", "(iso_)?week"
_SLOTS_IN_A_DAY = (24, 48, 96, 144, 288)


def mostly(table: Table, test: Callable[[str], Any]) -> list[str]:
    """Return the text columns most of whose cells pass a test."""
    headers = []
    for header in filter(table.is_text, table.columns):
        sample = table.columns[header].iloc[:: 1 + len(table.lines) // 200]
        cells = [c for c in map(clean, sample.dropna()) if not is_missing(c)]
        if 2 * sum(bool(test(cell)) for cell in cells) > len(cells):
            headers.append(header)
    return headers


def clock_columns(table: Table) -> list[str]:
    """Return the columns with times of day."""
    return mostly(table, looks_like_clock)


def _count_slots(numbers: Floats, days: pd.Index) -> int | None:
    """Return the slots in a day, if a column numbers them."""
    first = numbers.min()
    if first not in (0, 1) or np.any(numbers % 1):
        return None
    if len(np.unique(numbers)) != numbers.max() + 1 - first:
        return None
    last = pd.Series(numbers).groupby(days.to_numpy()).max().mode().max()
    # A short file may have nothing but the day of a clock change.
    hours = {n: 24 * (last + 1 - first) / n for n in _SLOTS_IN_A_DAY}
    return next((n for n in hours if hours[n] in (23, 24, 25)), None)


def slot_column(
    table: Table, days: pd.Index, taken: Sequence[str]
) -> str | None:
    """Find the column that numbers each date's hours or shorter slots."""
    barred = {*taken, *table.named(GRID), *table.named(IDENTIFIER)}
    for header, column in table.columns.items():
        is_free = header not in barred and column.dtype.kind in "iuf"
        if is_free and _count_slots(
            column.to_numpy(float, na_value=np.nan), days
        ):
            return header
    return None


def _find_parts(
    table: Table, times: pd.Index, form: TableFormat, usual: TableFormat
) -> list[str]:
    """Return the columns that complete a date or a year."""
    taken, are_dates = (
        [*(form.time or ()), *form.keys],
        times.dtype.kind == "M",
    )
    if are_dates and not (times[:100].is_normalized and times.is_normalized):
        return []
    first, *earlier = [
        h for h, role in (usual.time or {"": ""}).items() if role != "unused"
    ]
    if first == taken[0] and earlier and {*earlier} <= table.columns.keys():
        return [header for header in earlier if header not in taken]
    # Beside one row for each date, a "month" or "hours" is a covariate.
    keys = pd.MultiIndex.from_arrays(
        [times, *(table.columns[h] for h in form.keys)]
    )
    is_crowded = len(keys) == 1 or keys.has_duplicates

    def named(pattern: str) -> list[str]:
        return [
            h for h in table.named(pattern) if h not in taken and is_crowded
        ]

    parts = []
    if not are_dates and is_named(taken[0], "year|yr"):
        parts = [*named("month|mon|mo"), *named(_DAY)]
    if not (are_dates or parts):
        return named(_WEEK)
    if clocks := [
        header for header in clock_columns(table) if header not in taken
    ]:
        return [*parts, clocks[0]]
    if hours := named(_HOUR):
        return [
            *parts,
            hours[0],
            *[h for h in named(_WITHIN_HOUR) if _moves_stamps(table, h)][:1],
        ]
    slots = (
        slot_column(table, times, taken) if are_dates and is_crowded else None
    )
    return [slots] if slots else parts


def _moves_stamps(table: Table, header: str) -> bool:
    """Tell whether a column varies, or is a minute such as 30 throughout."""
    values = {*table.columns[header].dropna()}
    return len(values) > 1 or (
        is_named(header, "minute") and values <= {*range(2, 60)}
    )


def _day_length(day: pd.Timestamp, zone: str) -> pd.Timedelta:
    return day_start(day + DAY, zone) - day_start(day, zone)


def _slots_of_day(
    header: str, numbers: Floats, days: pd.Index, usual: str | None
) -> str:
    """Return the range of a column that numbers the slots of a day."""
    count = 24 if is_named(header, _HOUR) else _count_slots(numbers, days)
    if usual and " to " in usual:
        first, last = map(int, usual.split(" to "))
        fits = numbers.min() >= first and (first or numbers.max() <= last)
        if fits and (count or 0) <= last + 1 - first:
            return usual
    count = count or 24
    is_short_day = days.nunique() == 1 and any(
        _day_length(days[0], z) < DAY for z in COMMON_ZONES
    )
    last = count - count // 24 if is_short_day else count
    first = int(numbers.min() >= 1 and numbers.max() >= last)
    return f"{first} to {first + count - 1}"


def _slots_of_hour(numbers: Floats) -> str:
    """Return the range of a column of minutes, or of an hour's intervals."""
    values = np.unique(numbers)
    are_counted = (
        values[0] in (0, 1)
        and (np.diff(values) == 1).all()
        and 60 % len(values) == 0
    )
    return f"{values[0]:.0f} to {values[-1]:.0f}" if are_counted else "0 to 59"


def _zone_of_odd_days(
    table: Table, days: pd.Index, form: TableFormat
) -> str | None:
    """Return a zone whose days of 23 and 25 hours are the table's."""
    slots, n_slots = read_slots(table, form)
    lengths = odd_days(days, slots, n_slots)
    # Half hours are Britain's, whose clock changes an hour before Europe's.
    zones = (
        ["Europe/London", *COMMON_ZONES]
        if DAY / n_slots == HOUR / 2
        else COMMON_ZONES
    )
    n_fitting = {
        z: sum(_day_length(d, z) == n for d, n in lengths.items())
        for z in zones
    }
    zone = max(n_fitting, key=n_fitting.__getitem__)
    return zone if n_fitting[zone] else None


def infer_parts(
    table: Table,
    form: TableFormat,
    parts: Mapping[str, str | None],
    usual: TableFormat,
) -> TableFormat:
    """Add the further columns of the time to a format that has the first.

    Args:
        table: The rows with a time.
        form: The format so far.
        parts: The further columns that the user has named, with any roles.
        usual: The format of a like file.
    """
    times, has_slots = read_stamps(table, form).times, False
    for header in parts or _find_parts(table, times, form, usual):
        earlier = (usual.time or {}).get(header)
        if parts.get(header):
            role = str(parts[header])
        elif times.dtype.kind != "M":
            role = "week" if is_named(header, _WEEK) else "month"
        elif is_named(header, _DAY):
            role = "day"
        elif header in clock_columns(table):
            role = "time of day"
        elif has_slots:
            role = earlier or _slots_of_hour(
                read_points(table, header, form)[0]
            )
        else:
            role = _slots_of_day(
                header, read_points(table, header, form)[0], times, earlier
            )
        form = replace(form, time={**(form.time or {}), header: role})
        if not (has_slots := " to " in role):
            times = read_stamps(table, form).times
    if has_slots and not (form.clock_rules or form.tz or form.stamps_zone):
        form = replace(form, clock_rules=_zone_of_odd_days(table, times, form))
    return form
