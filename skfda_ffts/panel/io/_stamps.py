"""Dates and times as they are written in tables."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._advice import each
from ._numbers import clean, is_numeric, read_numbers
from ._table import Table
from ._zones import OFFSETS, zone_named

_CLOCK = (
    r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
    r"|\d{1,2} ?[ap]\.?m\.?"
)
_ZONE = r"z|utc|gmt|(?:utc|gmt)? ?[-+]\d\d(?::?\d\d)?"
_DATE = (
    r"\d{1,4}[-./] ?\d{1,2}[-./] ?\d{1,4}\.?"
    r"|\d{4}[-/m]\d{1,2}|\d{1,2}[-/]\d{4}|\d{8}(?=[ t:_])"
    r"|(?:\d{1,2}\.?[- ]?)?[a-z]{3,9}\.?[- ](?:\d{1,2},? )?\d{2,4}"
)
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>{_DATE})"
    rf"(?:(?:,? |t|_|:)(?P<clock>{_CLOCK}|\d\d?\.\d\d(?:\.\d\d)?"
    r"|(?<=\d{8}.)\d{4}(?:\d\d)?)"
    rf" ?(?P<zone>{_ZONE})?)?"
    # The name of a local time, and an interval's end.
    r"(?: ?\(?(?P<name>[a-z]{1,3}[sd]?t)\)?)?"
    r"(?:(?: ?[-\u2013] | to |/(?=\d{4})).+)?",
    re.IGNORECASE,
)
_MONTH_NAME = re.compile(
    "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.I
)
_FORMATS = [
    *["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"],
    *[
        "%Y %m",
        "%m %Y",
        "%Y%m%d",
        "%d %b %Y",
        "%b %d %Y",
        "%d %b %y",
        "%b %Y",
        "%b %y",
    ],
]


def looks_like_date(cell: str) -> bool:
    """Tell whether a cleaned cell has the form of a date, or of a stamp."""
    match = _STAMP.fullmatch(cell)
    if not match:
        return False
    return not re.search("[a-z]{3}", match["date"], re.I) or bool(
        _MONTH_NAME.search(match["date"])
    )


def looks_like_clock(cell: str) -> bool:
    """Tell whether it has the form of a time of day, or of a span of them."""
    return bool(
        re.fullmatch(rf"({_CLOCK})( ?[-\u2013] ?({_CLOCK}))?", cell, re.I)
    )


@dataclass
class Stamps:
    """A column of times.

    Attributes:
        shown: Each row's time on the clock as written, or a whole number.
        instants: The same in UTC, if the file says how the two relate.
        mark_ends: Whether they are known to mark the ends of intervals.
        is_local: Whether something says that they are on a local clock.
        zone: That clock's zone, if it is known.
        has_offsets: Whether they end as in +00:00, which may be London's.
    """

    shown: pd.Index
    instants: pd.DatetimeIndex | None = None
    mark_ends: bool = False
    is_local: bool = False
    zone: Any = None
    has_offsets: bool = False


def _factorize(table: Table, header: str) -> tuple[Any, pd.Index]:
    codes, cells = pd.factorize(table.columns[header])
    table.refuse_empty(header, codes < 0)
    return codes, cells


def read_clock(table: Table, header: str) -> pd.TimedeltaIndex:
    """Return a column of times of day; of a span, its start."""
    codes, cells = _factorize(table, header)
    times = _clock_times([clean(cell) for cell in cells])
    table.refuse(header, times.isna()[codes], "is no time of day.")
    return times[codes]


def _clock_times(cells: Any) -> pd.TimedeltaIndex:
    codes, unique = pd.factorize(pd.Series(cells, dtype=object).fillna("0:00"))
    pattern = (
        r"(?i)^(\d\d?)(?:[:.]?([0-5]\d)|(?= ?[-\u2013ap]))"
        r"(?:[:.]?([0-5]\d(?:[.,]\d+)?))? ?([ap])?"
    )
    hour, minute, second, half = (
        c for _, c in pd.Series(unique).str.extract(pattern).items()
    )
    hour = hour.astype(float)
    hour = hour.mask(half.notna(), hour % 12 + 12 * half.isin(["p", "P"]))
    seconds = second.fillna("0").str.replace(",", ".").astype(float)
    total = 3600 * hour + 60 * minute.fillna("0").astype(float) + seconds
    return pd.to_timedelta(
        (1e6 * total.where(total <= 86400)).round().to_numpy(), "us"
    )[codes]


def _date_words(text: str) -> str:
    """Return a date's numbers and its month's first letters, with spaces."""
    short = re.sub(r"([a-z]{3})[a-z]+", r"\1", text.lower())
    return " ".join(re.findall(r"\d+|[a-z]{3}", short))


def _dates(
    table: Table,
    header: str,
    codes: Any,
    cells: pd.Series,
    dayfirst: bool | None,
) -> pd.DatetimeIndex:
    """Return the one reading that fits the whole column."""
    cell_codes, unique = pd.factorize(cells)
    words = [_date_words(text) for text in unique]
    formats = _FORMATS
    if dayfirst is not None:
        barred = ("%m %d", "%y") if dayfirst else ("%d %m", "%y")
        formats = [form for form in _FORMATS if not form.startswith(barred)]
    readings = [
        pd.to_datetime(words, format=f, errors="coerce") for f in formats
    ]
    by_order = {
        form: reading
        for form, reading in zip(formats, readings, strict=True)
        if not reading.hasnans
    }
    usual = table.earlier.get("date_order")
    by_order = {
        form: reading
        for form, reading in by_order.items()
        if form[:5] == usual
    } or by_order
    if len(by_order) == 1:
        table.choices["date_order"] = min(by_order)[:5]
    fitting = list(by_order.values())
    if not fitting:
        best = min(readings, key=lambda reading: reading.isna().sum())
        why = "is no date in the form of the others."
        table.refuse(header, best.isna()[cell_codes][codes], why)
    for other in fitting[1:]:
        table.refuse(
            header,
            (other != fitting[0])[cell_codes][codes],
            "can be read in two ways, and no other date tells the day from "
            "the month.",
            each("dayfirst", [True, False]),
        )
    return fitting[0][cell_codes]


def _from_text(table: Table, header: str, dayfirst: bool | None) -> Stamps:
    codes, cells = _factorize(table, header)
    if re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+Z?)?", str(cells[0])):
        try:  # the common case, at pandas' speed
            return _from_dates(pd.to_datetime(cells, format="ISO8601")[codes])
        except ValueError:
            pass
    matches = [_STAMP.fullmatch(clean(cell)) for cell in cells.tolist()]
    table.refuse(
        header,
        np.array([not match for match in matches])[codes],
        "is no date. Correct it.",
        each("date_format", _formats_like(clean(cells[0]))),
    )
    parts = pd.DataFrame(
        [m.groups() for m in matches if m],
        columns=["date", "clock", "zone", "name"],
    )
    clock = _clock_times(parts["clock"])
    table.refuse(header, clock.isna()[codes], "has no such time of day.")
    shown = _dates(table, header, codes, parts["date"], dayfirst) + clock
    stamps = Stamps(
        shown[codes], mark_ends=bool((clock == pd.Timedelta(days=1)).any())
    )
    if (zoned := parts["zone"].notna()).any():
        bare = ~zoned.to_numpy()[codes]
        table.refuse(header, bare, "lacks the others' UTC offset.")
        minutes = {zone: _minutes(zone) for zone in parts["zone"].unique()}
        offsets = pd.to_timedelta(
            parts["zone"].map(minutes).to_numpy(float), "min"
        )
        stamps.instants = (shown - offsets)[codes]
    elif (names := parts["name"].str.upper()).notna().any():
        stamps.is_local, stamps.zone = (
            True,
            zone_named(" ".join(names.dropna().unique())),
        )
        hours = names.map(OFFSETS).to_numpy(float)
        if not np.isnan(hours).any():
            stamps.instants = (shown - pd.to_timedelta(hours, "h"))[codes]
    return stamps


def _formats_like(cell: str) -> Iterator[str]:
    """Yield formats with a cell's own signs between the usual fields."""
    for order in ("YmdHMS", "dmYHMS", "mdYHMS", "HMdmY", "YjHM"):
        form = cell.replace("%", "%%")
        for code in order:
            digits = {"Y": "4", "j": "3"}.get(code, "1,2")
            form = re.sub(rf"\d{{{digits}}}", f"%{code}", form, count=1)
        if "%Y" in form:
            yield form


def _minutes(zone: str) -> int:
    if not (match := re.search(r"([-+])(\d\d):?(\d\d)?", zone)):
        return 0
    minutes = 60 * int(match[2]) + int(match[3] or 0)
    return -minutes if match[1] == "-" else minutes


def _from_dates(dates: pd.DatetimeIndex) -> Stamps:
    if dates.tz is None:
        return Stamps(dates)
    fixed = isinstance(dates.tz, datetime.timezone)
    zone = None if fixed else dates.tz
    return Stamps(dates.tz_localize(None), dates.tz_convert(None), zone=zone)


def _from_numbers(table: Table, header: str, *, seconds: bool) -> Stamps:
    """Tell years, YYYYMMDD, Unix times and spreadsheet days by their size."""
    _factorize(table, header)
    values = read_numbers(table, header)
    usual, whole = np.median(values), not (values % 1).any()
    dated = whole and 1e5 < usual < 2.2e11
    if dated and str(int(usual))[:2] in {"18", "19", "20", "21"}:
        digits = len(str(int(usual)))
        # Ten digits that start with 18 are Unix seconds of our own time.
        if digits in {6, 8, 12} or (digits == 10 and usual > 1.9e9):
            return Stamps(_from_digits(table, header, digits))
    if usual > 1e8 or seconds:
        per_second = 1000 ** max(0, int(np.log10(max(usual, 1)) - 8) // 3)
        far = np.abs(values / per_second) > 9e9
        table.refuse(header, far, "is far from the other times.")
        shown = pd.to_datetime(
            np.round(values * (1e6 / per_second)).astype("int64"), unit="us"
        )
        return Stamps(shown, shown)
    if 2e4 < usual < 8e4 and (re.search("dat", header, re.I) or not whole):
        table.notes["time_read_as"] = "spreadsheet day numbers"
        dates = pd.to_datetime(values, unit="D", origin="1899-12-30")
        # Four decimals of a day leave up to four seconds.
        near = abs(dates - dates.round("min")).max() < pd.Timedelta(seconds=5)
        return Stamps(dates.round("min" if near else "s"))
    table.refuse(
        header,
        values % 1 != 0,
        "is no whole number, but may count seconds.",
        each("period", ["1s", "1min"]),
    )
    return Stamps(pd.Index(values.astype("int64")))


def _from_digits(table: Table, header: str, digits: int) -> pd.DatetimeIndex:
    values = read_numbers(table, header).astype("int64")
    if digits == 6 and (annual := values % 100 == 13).any():
        table.note("left_out", [f"{annual.sum()} yearly figures (month 13)"])
        table.keep(~annual)
        values = values[~annual]
    form = "%Y%m%d%H%M"[: digits - 2]
    dates = pd.to_datetime(values.astype(str), format=form, errors="coerce")
    table.refuse(header, dates.isna(), f"is no date of the form {form}.")
    return dates


def read_stamps(
    table: Table,
    header: str,
    *,
    dayfirst: bool | None,
    date_format: str | None,
    seconds: bool = False,
) -> Stamps:
    """Read a column of dates, stamps, intervals or numbers that count time.

    Args:
        table: It loses the rows that are no dates, such as yearly totals.
        header: The column.
        dayfirst: Whether the day stands before the month, if it is known.
        date_format: The column's ``strptime`` format, if it is known.
        seconds: Whether small numbers are seconds, rather than years.
    """
    column = table.columns[header]
    if column.dtype.kind == "M":
        if column.hasnans:
            _factorize(table, header)  # names the line
        stamps = _from_dates(pd.DatetimeIndex(column))
    elif date_format:
        texts = column.map(clean).str.removesuffix(".0")
        zoned = "%z" in date_format
        dates = pd.to_datetime(
            texts, format=date_format, errors="coerce", utc=zoned
        )
        table.refuse(header, dates.isna(), f"is not {date_format}.")
        stamps = _from_dates(pd.DatetimeIndex(dates))
    elif (
        table.in_memory
        and column.dtype.kind in "iu"
        and not seconds
        and not re.search("dat|stamp|yyyy", header, re.I)
    ):
        stamps = Stamps(pd.Index(column.to_numpy("int64")))
    elif is_numeric(column):
        stamps = _from_numbers(table, header, seconds=seconds)
    else:
        stamps = _from_text(table, header, dayfirst)
    return stamps
