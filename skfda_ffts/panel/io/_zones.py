"""What a file's words and offsets say of its time zone."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

# Each zone's names for standard, summer and prevailing time, and its offset.
_NAMES = {
    "Europe/Berlin": ("CET", "CEST", "MEZ", 1),
    "Europe/London": ("WET", "BST", "WEST", 0),
    "Europe/Helsinki": ("EET", "EEST", "OEZ", 2),
    "America/New_York": ("EST", "EDT", "EPT", -5),
    "America/Chicago": ("CST", "CDT", "CPT", -6),
    "America/Denver": ("MST", "MDT", "MPT", -7),
    "America/Los_Angeles": ("PST", "PDT", "PPT", -8),
    "Australia/Sydney": ("AEST", "AEDT", "AET", 10),
    "Pacific/Auckland": ("NZST", "NZDT", "NZT", 12),
    "Asia/Tokyo": ("JST", "JDT", "JST", 9),
}
OFFSETS = {
    name: hours + summer
    for *names, _, hours in _NAMES.values()
    for summer, name in enumerate(names)
}
SAYS_UTC = re.compile(
    r"(?:\b|time)(?:utc|gmt)\b(?: ?([-+]\d\d?)(?::(\d\d))?)?", re.I
)


def _words(text: str) -> set[str]:
    return set(re.findall("[A-Z]+", text.upper()))


def says_local(text: str) -> bool:
    """Tell whether a header or a cell names a local time."""
    names = {name for *some, _ in _NAMES.values() for name in some}
    return bool(
        _words(text) & {*names, "LOCAL", "LOKAL", "LOCALE", "ORTSZEIT"}
    )


def zone_named(text: str) -> str | None:
    """Return the zone that some words name, if they show that it has summers.

    A name of standard time alone may stand for a clock that never changes.
    """
    words = _words(text)
    found = (z for z, (_, *names, _) in _NAMES.items() if words & set(names))
    return next(found, None)


def zones_that_fit(
    instants: pd.DatetimeIndex, shown: Any, *, by_day: bool = False
) -> list[str]:
    """List the common zones in which some instants have these clock times."""
    rows = np.unique(np.linspace(0, len(instants) - 1, 20_000).astype(int))
    universal, found = instants[rows].tz_localize("UTC"), []
    for zone in _NAMES:
        local = universal.tz_convert(zone).tz_localize(None)
        if ((local.normalize() if by_day else local) == shown[rows]).all():
            found.append(zone)
    return found


def end_offsets(instants: pd.DatetimeIndex, shown: Any) -> list[list[int]]:
    """Return the first and last instant with their offsets, in seconds."""
    ends = [instants.argmin(), instants.argmax()]
    offsets = (shown[ends] - instants[ends]).total_seconds()
    return [
        [round(instant.timestamp()), round(offset)]
        for instant, offset in zip(instants[ends], offsets, strict=True)
    ]


def zones_with(offsets: Sequence[Sequence[int]]) -> Iterator[str]:
    """Yield all zones that had some offsets at their instants."""
    for zone in sorted(available_timezones()):
        if all(
            datetime.fromtimestamp(instant, ZoneInfo(zone)).utcoffset()
            == timedelta(seconds=offset)
            for instant, offset in offsets
        ):
            yield zone
