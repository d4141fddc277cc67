"""The zones that fit a table's words, offsets and clock changes."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from .._clock import is_doubled, is_skipped, on_clock
from .._dates import parse_offset
from .._stamps import HOUR

# One for each clock that many people live by. Where several fit alike, the
# first is taken. Their names and rules are those of the zoneinfo database.
COMMON_ZONES = (
    *[
        f"Europe/{n}"
        for n in ("Berlin", "London", "Helsinki", "Lisbon", "Dublin", "Moscow")
    ],
    *[
        f"America/{n}"
        for n in (
            "New_York",
            "Chicago",
            "Denver",
            "Los_Angeles",
            "Halifax",
            "Anchorage",
        )
    ],
    *[f"America/{n}" for n in ("Mexico_City", "Santiago", "Sao_Paulo")],
    *[f"Australia/{n}" for n in ("Sydney", "Adelaide", "Perth")],
    *[
        f"Asia/{n}"
        for n in (
            "Shanghai",
            "Kolkata",
            "Tokyo",
            "Seoul",
            "Manila",
            "Jerusalem",
        )
    ],
    *["Pacific/Auckland", "Pacific/Honolulu", "Africa/Johannesburg"],
)
# Names that the database lacks: German ones, and America's prevailing times.
_ALIASES = {"MEZ": "CET", "MESZ": "CEST"} | {
    f"{c}PT": f"{c}DT" for c in "ECMP"
}
_LOCAL = {"LOCAL", "LOKAL", "LOCALE", "ORTSZEIT"}
_UTC = re.compile(r"(?:\b|time)(?:utc|gmt)\b( ?[-+] ?\d\d?(?::?\d\d)?)?", re.I)
all_zones = cache(available_timezones)


def _words(header: str) -> str:
    return re.sub(r"_|(?<=[a-z\d])(?=UTC|GMT|Utc)", " ", header)


def says_utc(header: str) -> bool:
    """Tell whether a header says that its times are in UTC."""
    return named_clocks(header, None)[:1] == ["utc"]


def fixed_clock(offset: timedelta) -> str:
    """Return the name of a clock that never changes, such as UTC+01:00."""
    return str(timezone(offset)) if offset else "utc"


@cache
def _names(zone: str) -> dict[str, timedelta]:
    """Return a zone's names with their offsets, that of standard time first."""
    days = [
        datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)
    ]
    offsets = {
        str(day.tzname()): day.utcoffset() or timedelta() for day in days
    }
    return dict(sorted(offsets.items(), key=lambda item: item[1]))


def named_clocks(
    text: str, tz: str | None, *, per_row: bool = False
) -> list[str]:
    """Return all the clocks that some words may name.

    Args:
        text: A header, or the names of zones in some cells.
        tz: The user's zone, which settles a name that others share.
        per_row: Whether each row has its name. In a header, that of standard
            time may also stand for the clock that changes in summer.
    """
    if zones := [z for z in re.findall(r"\w+/\w+", text) if z in all_zones()]:
        return zones
    words = {
        _ALIASES.get(w, w) for w in re.findall("[A-Z]+", _words(text).upper())
    }
    zones = [*filter(None, [tz if tz and "/" in tz else None]), *COMMON_ZONES]
    names = words & {name for zone in zones for name in _names(zone)}
    if names <= {"GMT"} and (match := _UTC.search(_words(text))):
        return [fixed_clock(parse_offset(match[1] or ""))]
    if not names:
        return ["local"] if words & _LOCAL else []
    zones = [zone for zone in zones if names <= _names(zone).keys()]
    clocks = []
    for zone in [tz] if tz in zones else zones:
        (standard, offset), *summer = _names(zone).items()
        may_be_fixed = bool(summer) and names == {standard}
        clocks += [] if may_be_fixed and per_row else [zone]
        clocks += [fixed_clock(offset)] if may_be_fixed else []
    return list(dict.fromkeys(clocks))


def _sample(n_rows: int) -> np.ndarray:
    return np.unique(np.linspace(0, n_rows - 1, 20_000).astype(int))


def zones_of_times(
    instants: pd.Index, times: pd.Index, among: Iterable[str]
) -> Iterator[str]:
    """Yield the zones in which some instants have these times on the clock."""
    rows = _sample(len(instants))
    return (
        z for z in among if (on_clock(instants[rows], z) == times[rows]).all()
    )


def zones_of_days(
    instants: pd.Index, days: pd.Index, among: Iterable[str]
) -> list[str]:
    """Return the zones in which some instants fall on these dates."""
    rows = _sample(len(instants))
    return [
        z
        for z in among
        if (on_clock(instants[rows], z).normalize() == days[rows]).all()
    ]


def count_changes(ordered: pd.Index, zone: str) -> tuple[int, int]:
    """Count the clock changes of a zone that some times show, and do not show.

    An hour that the clock repeats should have twice the rows of its
    neighbours, and one that it skips should have none.

    Args:
        ordered: The time of each row, in order.
        zone: The zone.
    """
    days = (
        ordered[:: 1 + len(ordered) // 50_000]
        .append(ordered[-1:])
        .normalize()
        .unique()
    )
    days = days[days.day_of_week >= 4].to_numpy()  # clocks change at weekends
    hours = pd.DatetimeIndex(
        np.add.outer(days, np.array([0, 1, 2, 3, 23], "m8[h]")).ravel()
    )
    n_shown = n_lacking = 0
    for is_change in (is_doubled, is_skipped):
        changes = hours[is_change(hours, zone)]
        edges = [
            ordered.searchsorted(changes + n * HOUR) for n in range(-1, 3)
        ]
        before, within, after = np.diff(edges, axis=0)
        if is_change is is_doubled:
            is_known = (within > 0) & (before + after > 0)
            is_shown = within > 1.5 * np.maximum(before, after)
        else:
            is_known, is_shown = (before > 0) & (after > 0), within == 0
        n_shown += int(np.sum(is_known & is_shown))
        n_lacking += int(np.sum(is_known & ~is_shown))
    return n_shown, n_lacking
