"""Which columns hold the time, and how each is written."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import listing, warn
from ...._spelling import argument
from .._dates import YEAR_RANGE, looks_like_date, parse_dates, split_stamps
from .._format import TableFormat
from .._numbers import is_numeric, read_numbers
from .._periods import YEARLY, Periods
from .._refusal import UNKNOWN_LAYOUT, RefusalError, answers
from .._rows import dated_rows
from .._stamps import (
    DAY,
    HOUR,
    PER_SECOND,
    Stamps,
    in_one_year,
    read_column,
    year_jumps,
)
from .._table import Table
from ._parts import clock_columns, infer_parts, mostly, slot_column
from ._zones import COMMON_ZONES, says_utc, zones_of_days

_TIME = (
    "time|date|datetime|timestamp|t|ds|year|yr|yyyymm(dd)?|day|period|datum"
    "|jahr|time_period"
)
_NUMERIC_DATE = re.compile(r"\d\d?(\D+)\d\d?\D+(\d\d)?\d\d\D?")


def date_columns(table: Table) -> list[str]:
    """Return the columns of dates."""
    typed = [
        h for h, column in table.columns.items() if column.dtype.kind == "M"
    ]
    dated = mostly(table, looks_like_date)
    clocks = clock_columns(table)  # 18.00.00 looks like both
    return typed + (
        [header for header in dated if header not in clocks] or dated
    )


def has_time(table: Table) -> bool:
    """Tell whether any column could hold the time."""
    return bool(date_columns(table) or table.named(_TIME))


def _with_date_order(
    table: Table, header: str, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find whether the day or the month stands first, or ask."""
    codes, parts = table.derive(split_stamps, header)
    dates = parts["date"]
    match = _NUMERIC_DATE.fullmatch(next(iter(dates.dropna()), ""))
    if not match or form.dayfirst is not None or form.date_format:
        return form
    orders: list[dict[str, Any]] = [{"dayfirst": True}, {"dayfirst": False}]
    readings = [parse_dates(dates, dayfirst) for dayfirst in (True, False)]
    if not match[2]:
        # A year of two digits may stand first, if the dates then lie closer.
        year_first = match[1].join(["%y", "%m", "%d"])
        with suppress(ValueError):
            reading = parse_dates(dates, None, year_first)
            spans = [
                r.max() - r.min()
                for r in readings
                if r.notna().sum() >= reading.notna().sum()
            ]
            if all(reading.max() - reading.min() <= span for span in spans):
                orders.append({"date_format": year_first})
                readings.append(reading)
    n_read = [reading.notna().sum() for reading in readings]
    fitting = [place for place, n in enumerate(n_read) if n == max(n_read)]
    known = [
        p for p in fitting if orders[p].items() <= usual.to_dict().items()
    ]
    if known or len(fitting) == 1:
        return replace(form, **orders[(known or fitting)[0]])
    first, *others = (readings[place] for place in fitting)
    differs = np.any(
        [(other != first) & first.notna() for other in others], axis=0
    )
    why = "can be read in two ways, and no other date tells the day from the month."
    table.refuse(
        header, differs[codes], why, [orders[place] for place in fitting]
    )
    return form


def _role_of_numbers(
    table: Table, header: str, form: TableFormat
) -> tuple[str, str | None]:
    """Tell years, YYYYMMDD, Unix times and spreadsheet days by their size.

    Returns:
        The column's role, and its ``strptime`` format if it has one.
    """
    values = read_numbers(table, header, form)
    table.refuse(header, np.isnan(values), "is no time.")
    middle, are_whole = np.median(values), not (values % 1).any()
    digits = f"{middle:.0f}"
    # Ten digits that start with 18 are Unix seconds of our own time.
    if are_whole and re.fullmatch(
        r"(18|19|20|21)(\d{4}|\d{6}|\d{10})|(19|2[01])\d{8}", digits
    ):
        return "date", "%Y%m%d%H%M"[: len(digits) - 2]
    is_brief = (
        form.period not in (None, *YEARLY) and Periods.of(form).length <= HOUR
    )
    if middle > 1e8 or is_brief:
        return [*PER_SECOND][int(np.clip((len(digits) - 9) // 3, 0, 3))], None
    if 2e4 < middle < 8e4 and (
        re.search("dat", header, re.I) or not are_whole
    ):
        return "spreadsheet days", None
    why = "is no whole number, but may count seconds."
    table.refuse(
        header, values % 1 != 0, why, answers("period", ["1s", "1min"])
    )
    return "number", None


def _with_column(
    table: Table, header: str, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Take one column for the time, and find how it is written."""
    role = (form.time or {}).get(header)
    table = dated_rows(table, header, form)
    if role is None and header in mostly(
        table, re.compile(YEAR_RANGE).fullmatch
    ):
        role = "number"
    elif (
        role is None
        and not form.date_format
        and is_numeric(table.columns[header])
    ):
        role, date_format = _role_of_numbers(table, header, form)
        form = replace(form, date_format=date_format)
    elif role in (None, "date") and table.is_text(header):
        form = _with_date_order(table, header, form, usual)
    return replace(form, time={header: role or "date"})


def _drop_spares(
    columns: dict[str, Any], is_spare: Callable[[str, str], bool]
) -> dict[str, Any]:
    """Remove the columns that another makes needless, and return them."""
    spares = {}
    for kept, other in permutations(list(columns), 2):
        if {kept, other} <= columns.keys() and is_spare(kept, other):
            spares[other] = columns.pop(other)
    return spares


def _one_time(
    table: Table, headers: list[str], form: TableFormat, usual: TableFormat
) -> TableFormat | None:
    """Give several columns of dates their roles, if they all tell one time."""
    table, times, in_utc = dated_rows(table, headers[0], form), {}, {}
    for header in headers:
        form = _with_column(table, header, form, usual)
        stamps = read_column(table, header, "date", form)
        times[header] = stamps.times
        offsets = stamps.offsets
        in_utc[header] = (
            says_utc(header) if offsets is None else not offsets.asi8.any()
        )

    def is_its_date(stamps: str, dates: str) -> bool:
        only_dates = (
            times[dates].is_normalized and not times[stamps].is_normalized
        )
        return bool(
            only_dates and abs(times[stamps] - times[dates]).max() < 2 * DAY
        )

    def is_its_end(start: str, end: str) -> bool:
        steps = np.diff(Stamps(times[start]).distinct.asi8)
        apart = np.median(times[end].asi8 - times[start].asi8)
        return in_utc[start] == in_utc[end] and bool(
            0 <= apart <= np.median(steps if len(steps) else [DAY.value / 1e3])
        )

    dates = _drop_spares(times, is_its_date)
    _drop_spares(times, is_its_end)
    header, *twins = sorted(times, key=in_utc.__getitem__)
    roles = {header: "date"} | {h: "unused" for h in headers if h != header}
    if twins:
        if (
            twins[1:]
            or not in_utc[twins[0]]
            or abs(times[twins[0]] - times[header]).max() > 0.6 * DAY
        ):
            return None
        return replace(form, time=roles | {twins[0]: "date in UTC"})
    for days in [*dates.values()][:1]:
        # A market's own dates and slots show the zone of its days.
        if slots := slot_column(table, days, form.keys):
            roles[slots] = "unused"
            zones = (
                zones_of_days(times[header], days, COMMON_ZONES)
                if in_utc[header]
                else []
            )
            form = replace(
                form, tz=form.tz or usual.tz or next(iter(zones), None)
            )
    return replace(form, time=roles)


def _find_columns(
    table: Table, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Return a format with the time's first column, and any that repeat it."""
    dated = [
        header for header in date_columns(table) if header not in form.keys
    ]
    typed = [header for header in dated if not table.is_text(header)]
    # A column that is mostly empty, or has one date, describes the download.
    starts = {h: table.columns[h][:5000] for h in dated}
    varied = [
        h
        for h, c in starts.items()
        if c.nunique() > 1 and 2 * c.count() > len(c)
    ]
    dated = varied or typed or dated
    if len(dated) > 1 and (one := _one_time(table, dated, form, usual)):
        return one
    named = [
        header for header in table.named(_TIME) if header not in form.keys
    ]
    named = named or table.named(".*_(datum|date|time|timestamp)")[:1]
    if len(named) > 1:  # such as year and day
        named = [
            header for header in named if header in table.named("year|yr")
        ] or named
    candidates = [h for h in dated if h in typed] or dated or named
    earlier = [h for h in [*(usual.time or ())][:1] if h in [*dated, *named]]
    if len(earlier or candidates) == 1:
        return _with_column(table, (earlier or candidates)[0], form, usual)
    if candidates:
        raise RefusalError(
            f"It is unclear which of {listing(map(repr, candidates), 12)} holds the time.",
            answers("time", candidates),
        )
    raise ValueError(
        f"None of {listing(map(repr, table.columns), 12)} looks like the time. "
        f"If one is, name it in {argument('time')}. If not: {UNKNOWN_LAYOUT}"
    )


def infer_time(
    table: Table, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find the time's columns, and what each of them holds."""
    if not form.time:
        form, parts = _find_columns(table, form, usual), {}
    else:
        roles = {
            table.find(name, "time"): role for name, role in form.time.items()
        }
        first, *others = roles
        is_complete, parts = all(roles.values()), {h: roles[h] for h in others}
        form = _with_column(table, first, replace(form, time=roles), usual)
        if is_complete:
            return replace(form, time=roles)
    table = dated_rows(table, next(iter(form.time or ())), form)
    return infer_parts(table, form, parts, usual)


def infer_typical_year(stamps: Stamps, form: TableFormat) -> int | None:
    """Return a year for months of several years that follow each other."""
    times = stamps.times
    if form.typical_year or len(times) > 366 * 1440:
        return None
    jumps = year_jumps(times)
    # Jumps that all go ahead may be those between real campaigns.
    goes_back = (times[jumps] - times[jumps - 1] < -300 * DAY).any()
    if len(jumps) > 11 or not goes_back or (times[jumps].day != 1).any():
        return None
    leap_days = times[
        (times.month == 2) & (times.day == 29) & (times.hour > 0)
    ]
    year = int((leap_days if len(leap_days) else times)[0].year)
    moved = in_one_year(times, year)
    joins = moved[jumps] - moved[jumps - 1]
    if not ((joins > pd.Timedelta(0)) & (joins <= 2 * DAY)).all():
        return None
    warn(
        "The months are of different years, as in a typical weather year. All "
        f"were given the year {year}."
    )
    return year
