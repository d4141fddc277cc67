"""Which columns hold the time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import permutations

import numpy as np
import pandas as pd

from ..._checks import as_list, listing
from ..._numerics.typing import Bools
from ._advice import RefusalError, each
from ._date_parts import (
    add_parts,
    companions,
    mostly,
    slot_column,
    undot_clocks,
)
from ._labels import TOTAL
from ._numbers import clean, is_numeric
from ._options import Options
from ._stamps import Stamps, looks_like_date, read_stamps
from ._table import Table
from ._zones import SAYS_UTC, says_local, zone_named, zones_that_fit

TIME = (
    "time|date|datetime|timestamp|t|ds|year|yr|yyyymm(dd)?|day|period|datum"
    "|jahr|time_period"
)
_SAYS_END = re.compile(r"(hour|interval|period|time) ?end(ing)?\b", re.I)
_LONGEST_FOOTER = 200
_DAY = pd.Timedelta(days=1)


def _is_footer(table: Table, header: str, row: int) -> bool:
    """Tell whether a row is a note or a total, by its cell for the time."""
    cell = table.columns[header].iloc[row]
    text = "" if pd.isna(cell) else clean(cell)
    alone = sum(pd.notna(c.iloc[row]) for c in table.columns.values()) == 1
    if re.fullmatch(r"-[\d.-]*|[\W_]*", text):
        return bool(alone)
    worded = re.search(r"[^\W\d]{3}", text) and not looks_like_date(text)
    return bool(worded and (alone or not re.search(r"\d", text)))


def _drop_notes(table: Table, header: str) -> None:
    """Drop closing notes, and totals wherever they stand, and say so."""
    kept, column = np.ones(len(table.lines), dtype=bool), table.columns[header]
    for row in range(len(kept) - 1, max(0, len(kept) - _LONGEST_FOOTER), -1):
        if not _is_footer(table, header, row):
            break
        kept[row] = False
    undated = column.isna().to_numpy()
    if column.dtype.kind == "O":
        codes, cells = pd.factorize(column)
        words = [
            i
            for i, c in enumerate(cells.tolist())
            if str(c)[:1].isalpha() and TOTAL.fullmatch(clean(c))
        ]
        undated = undated | np.isin(codes, words)
    drop_subtotals(table, undated, kept)


def drop_subtotals(
    table: Table, keyless: Bools, kept: Bools | None = None
) -> None:
    """Drop the rows that lack a key and say "total", and those not kept."""
    kept = np.ones_like(keyless) if kept is None else kept
    for row in np.flatnonzero(keyless & kept)[:100_000]:
        cells = (clean(c.iloc[row]) for c in table.columns.values())
        kept[row] = not any(map(TOTAL.fullmatch, cells))
    table.note("left_out", [*map(table.place, np.flatnonzero(~kept).tolist())])
    table.keep(kept)


def _read(table: Table, header: str, options: Options) -> Stamps:
    """Read one column, with what its header says of its clock."""
    stamps = read_stamps(
        table,
        header,
        dayfirst=options.dayfirst,
        date_format=options.date_format,
        seconds=options.counts_seconds,
    )
    first = str(table.columns[header].iloc[0])
    stamps.has_offsets = bool(re.search(r":\S+ ?[-+]\d\d(:?\d\d)?$", first))
    return _as_labelled(stamps, header)


def _as_labelled(stamps: Stamps, header: str) -> Stamps:
    words = re.sub(r"_|(?<=[a-z\d])(?=UTC|GMT|Utc)", " ", header)
    if stamps.shown.dtype.kind != "M" or stamps.instants is not None:
        return stamps
    if match := SAYS_UTC.search(words):
        hours = int(match[1] or 0)
        offset = pd.Timedelta(
            hours=hours, minutes=np.sign(hours) * int(match[2] or 0)
        )
        return replace(stamps, instants=stamps.shown - offset)
    if says_local(words):
        return replace(
            stamps, is_local=True, zone=stamps.zone or zone_named(words)
        )
    return stamps


def _is_utc(stamps: Stamps) -> bool:
    return stamps.instants is not None and bool(
        (stamps.instants == stamps.shown).all()
    )


def _ends_interval(start: Stamps, end: Stamps) -> bool:
    if _is_utc(start) != _is_utc(end):
        return False
    steps = np.diff(start.shown.unique().sort_values())
    apart = np.median(end.shown - start.shown)
    return bool(
        0 * apart <= apart <= (np.median(steps) if len(steps) else 0 * apart)
    )


def _is_date_of(stamps: Stamps, dates: Stamps) -> bool:
    return bool(
        dates.shown.is_normalized
        and not stamps.shown.is_normalized
        and abs(stamps.shown - dates.shown).max() < 2 * _DAY
    )


def _one_of_several(
    table: Table, headers: list[str], options: Options, taken: Sequence[str]
) -> tuple[str, Stamps] | None:
    """Reduce columns of dates that all tell one time to that, if they do."""
    _drop_notes(table, headers[0])
    found = {header: _read(table, header, options) for header in headers}
    if any(each.shown.dtype.kind != "M" for each in found.values()):
        return None

    def drop(is_spare: Callable[[Stamps, Stamps], bool]) -> list[Stamps]:
        spare = []
        for kept, other in permutations(list(found), 2):
            if {kept, other} <= found.keys() and is_spare(
                found[kept], found[other]
            ):
                spare.append(found.pop(other))
        return spare

    dates = drop(_is_date_of)
    drop(_ends_interval)
    header = min(found, key=lambda name: _is_utc(found[name]))
    stamps, twins = found[header], [s for h, s in found.items() if h != header]
    if len(twins) > 1 or (
        twins
        and not (
            _is_utc(twins[0])
            and abs(twins[0].shown - stamps.shown).max() < 0.6 * _DAY
        )
    ):
        return None
    spare = [name for name in headers if name != header]
    if twins:
        stamps = replace(stamps, instants=twins[0].shown)
    elif dates and (slot := slot_column(table, dates[0].shown, taken)):
        spare.append(slot)
        if _is_utc(stamps) and not options.tz:
            stamps = _on_local_days(stamps, dates[0].shown)
    table.leave_out(spare, "tells the same time")
    return header, stamps


def _on_local_days(stamps: Stamps, days: pd.DatetimeIndex) -> Stamps:
    """Move UTC stamps to the zone whose dates a market's column gives."""
    for zone in zones_that_fit(stamps.shown, days, by_day=True)[:1]:
        local = stamps.shown.tz_localize("UTC").tz_convert(zone)
        return replace(stamps, shown=local.tz_localize(None), zone=zone)
    return stamps


def _candidates(table: Table, taken: Sequence[str]) -> list[str]:
    typed = [h for h, c in table.columns.items() if c.dtype.kind == "M"]
    dated = [
        h for h in typed or mostly(table, looks_like_date) if h not in taken
    ]
    # A column that is mostly empty, or has one date, describes the download.
    varied = (
        [
            h
            for h in dated
            if (c := table.columns[h][:5000]).nunique() > 1
            and 2 * c.count() > len(c)
        ]
        if dated[1:]
        else []
    )
    return varied or dated


def _by_name(table: Table, taken: Sequence[str]) -> list[str]:
    found = [h for h in table.named(TIME) if h not in taken]
    found = found or table.named(".*_(datum|date|time|timestamp)")[:1]
    if len(found) > 1:  # such as year and day
        found = [
            header for header in found if header in table.named("year|yr")
        ]
    return found


def has_time(table: Table) -> bool:
    """Tell whether any column could hold the time."""
    return bool(_candidates(table, ()) or table.named(TIME))


def _find(
    table: Table, options: Options, taken: Sequence[str]
) -> tuple[str, Stamps]:
    dated = _candidates(table, taken)
    if len(dated) > 1 and (
        one := _one_of_several(table, dated, options, taken)
    ):
        return one
    found = dated or _by_name(table, taken)
    usual = [h for h in table.earlier.get("time", [])[:1] if h in found]
    if len(found := usual or found) == 1:
        _drop_notes(table, found[0])
        return found[0], _read(table, found[0], options)
    raise RefusalError(
        "It is unclear which of "
        f"{listing(map(repr, dated or table.columns), 12)} holds the time."
        + " If none does, this layout is not supported."
        * (not dated),
        each(
            "time",
            dated
            or found
            or [h for h, c in table.columns.items() if c.nunique() > 1],
        ),
    )


def _check_times_of_day(table: Table, header: str, stamps: Stamps) -> None:
    """Keep a day's value from replacing the reading at its midnight.

    Some programs write midnight as the date alone. Such a date is accepted
    where it has a neighbour with a time of day.
    """
    step, shown = table.earlier.get("step", np.inf), stamps.shown
    if step >= _DAY.total_seconds() or shown.dtype.kind != "M":
        return
    bare = np.asarray(shown == shown.normalize())
    timed = shown[~bare].unique().sort_values()
    if len(timed) or shown.nunique() == 1:
        cells = table.columns[header][bare]
        bare[bare] = [table.from_workbook or _is_bare_date(c) for c in cells]
    if len(timed):
        reach = pd.Timedelta(seconds=step)
        if len(timed) > 1:
            reach = max(reach, (timed[1:] - timed[:-1]).min())
        bare &= timed.get_indexer(shown, "nearest", tolerance=reach) < 0
    table.refuse(
        header,
        bare,
        "is a date without a time of day, but the readings were "
        f"{step:g} s apart at the fit. Give each value its full stamp.",
    )


def _is_bare_date(cell: object) -> bool:
    if isinstance(cell, datetime):
        return False
    return ":" not in str(cell) and len(re.findall(r"\d", str(cell))) <= 8


def take_time(table: Table, options: Options, taken: Sequence[str]) -> Stamps:
    """Read the time, and remove its columns from the table."""
    undot_clocks(table)
    if headers := [table.find(name, "time") for name in as_list(options.time)]:
        _drop_notes(table, headers[0])
        stamps = _read(table, headers[0], options)
    else:
        header, stamps = _find(table, options, taken)
        headers = [header]
    if len(headers) == 1:
        headers += companions(table, headers[0], stamps.shown, taken)
    if headers[1:]:
        stamps = add_parts(table, stamps.shown, headers[1:], options.tz)
        stamps = _as_labelled(stamps, " ".join(headers))
    elif stamps.shown.dtype.kind == "M" and not stamps.shown.is_normalized:
        stamps.mark_ends |= bool(
            _SAYS_END.search(headers[0].replace("_", " "))
        )
    if len(headers) == 1:
        _check_times_of_day(table, headers[0], stamps)
    table.notes["time_column"] = ", ".join(headers)
    table.choices["time"] = headers
    for header in headers:
        del table.columns[header]
    for header in table.named("(time_?zone|tz)(_cd|_code)?"):
        if not is_numeric(column := table.columns[header]):
            names = " ".join(map(str, column.unique()[:5]))
            stamps = _as_labelled(stamps, names)
            table.leave_out([header], "the time zone")
    return stamps
