"""The two days a year on which the clock changes.

As is usual for power markets, the hour that occurs twice is averaged, and the
one that is skipped is interpolated between its neighbours.
"""

from datetime import datetime
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ..._numerics.typing import Bools, Floats

# Stamps without a zone are held against these, which between them have the
# rules of Europe, North America, Australia, New Zealand, Chile and Brazil.
ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Mexico_City",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
)
# One of each set of dates on which the clock changes during the night.
_COUNTED_IN = (
    "Europe/Berlin",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def doubled(stamps: pd.DatetimeIndex, zone: Any) -> Bools:
    """Tell which local stamps occur twice."""
    local = stamps.tz_localize(
        zone, ambiguous="NaT", nonexistent="shift_forward"
    )
    return np.asarray(local.isna())


def zones_that_double(stamp: Any) -> list[str]:
    """Return a zone in which a stamp occurs twice, if there is any."""
    if not isinstance(stamp, pd.Timestamp):
        return []
    zones = sorted(available_timezones())
    found = (z for z in zones if _is_doubled(stamp.to_pydatetime(False), z))
    return [*islice(found, 1)]


def _is_doubled(time: datetime, zone: str) -> bool:
    early, late = (time.replace(tzinfo=ZoneInfo(zone), fold=f) for f in (0, 1))
    return early.timestamp() < late.timestamp()


def is_short_day(days: pd.Index) -> bool:
    """Tell whether some dates are all one on which an hour is skipped."""
    night = pd.date_range(days[0], periods=4, freq="h")
    springs = (skipped(night, zone).any() for zone in _COUNTED_IN)
    return days.nunique() == 1 and any(springs)


def skipped(stamps: pd.DatetimeIndex, zone: Any) -> Bools:
    """Tell which local stamps never occur."""
    first = np.ones(len(stamps), dtype=bool)
    return np.asarray(
        stamps.tz_localize(zone, ambiguous=first, nonexistent="NaT").isna()
    )


def count_slots(
    days: pd.DatetimeIndex, slots: Floats, step: pd.Timedelta, zone: Any
) -> pd.DatetimeIndex:
    """Return the stamps of slots that are numbered from 0 within each day.

    Where a day of a clock change has 23 or 25 hours of numbers, they count
    elapsed time rather than name the clock's. Without a zone, half hours are
    taken to be Britain's, whose clock changes an hour before the continent's.
    """
    elapsed, hour = (
        pd.TimedeltaIndex(slots * step.to_timedelta64()),
        pd.Timedelta(hours=1),
    )
    stamps = (days + elapsed).to_numpy().copy()
    lengths = pd.Series(elapsed + step).groupby(days.to_numpy()).max()
    zones = (
        [zone]
        if zone
        else ["Europe/London"] * (2 * step == hour) + [*_COUNTED_IN]
    )
    for day, length in lengths[
        lengths.isin([23 * hour]) | (lengths > 24 * hour)
    ].items():
        for each in zones:
            start, end = (
                d.tz_localize(
                    each, ambiguous=True, nonexistent="shift_forward"
                )
                for d in (day, day + 24 * hour)
            )
            if end - start == length:
                rows = days == day
                stamps[rows] = (start + elapsed[rows]).tz_localize(None)
                break
        else:
            if length > 24 * hour:
                raise ValueError(
                    f"{day:%Y-%m-%d} has {length / hour:g} hours, but no "
                    "clock change."
                )
    return pd.DatetimeIndex(stamps)


def fill_skipped(series: Floats, places: Any) -> bool:
    """Interpolate one skipped hour in place, and tell whether it could be.

    Args:
        series: Evenly spaced values, of which only every so many may be used.
        places: The positions in that hour.
    """
    length = len(places)
    before = np.flatnonzero(~np.isnan(series[: places[0]][::-1][:length]))
    after = places[-1] + 1
    if not len(before) or after >= len(series) or np.isnan(series[after]):
        return False
    step = before[0] + 1
    ends = [places[0] - step, after]
    series[places[::step]] = np.interp(places[::step], ends, series[ends])
    return True
