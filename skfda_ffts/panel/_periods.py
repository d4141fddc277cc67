"""Cut time stamps into a period and a place within it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._numerics.typing import Floats
from ._calendar import show_time

_DAY = pd.Timedelta(days=1)
_UNITS = {"hour": "h", "minute": "min", "second": "s", "day": "d"}


@dataclass(frozen=True)
class Cut:
    """Where each stamp falls.

    Attributes:
        starts: The start of its period.
        points: Its place on the grid.
        attrs: The grid's name and units.
    """

    starts: pd.DatetimeIndex
    points: Floats
    attrs: dict[str, str]


def period_length(period: str) -> pd.Timedelta | None:
    """Return the length of a period, or None for a calendar year."""
    if period in {"Y", "YS"}:
        return None
    if period == "W":
        return 7 * _DAY
    try:
        length = pd.Timedelta(pd.tseries.frequencies.to_offset(period).nanos)
    except (TypeError, ValueError, AttributeError):
        length = pd.Timedelta(0)
    if length <= pd.Timedelta(0):
        raise ValueError(
            "period must be 'D', 'W', 'Y' or a fixed length such as '1s' or "
            f"'12h', got {period!r}."
        )
    return length


def cut(stamps: pd.DatetimeIndex, period: str) -> Cut:
    """Cut local time stamps by ``period``; a week starts on Monday."""
    length = period_length(period)
    if length is None:
        return _cut_years(stamps)
    if period == "W":
        starts = stamps.normalize() - pd.to_timedelta(stamps.day_of_week, "D")
    else:
        starts = stamps.floor(length)
    offsets = stamps - starts
    if length > _DAY and stamps.is_normalized:
        unit = "day"
    elif length > pd.Timedelta(hours=1):
        unit = "hour"
    else:
        unit = "minute" if length > pd.Timedelta(minutes=1) else "second"
    points = (offsets / pd.Timedelta(1, unit)).to_numpy()
    return Cut(starts, points, {"long_name": unit, "units": _UNITS[unit]})


def _cut_years(stamps: pd.DatetimeIndex) -> Cut:
    unique = stamps.unique()
    crowded = (12 * unique.year + unique.month).duplicated()
    if crowded.any():
        raise ValueError(
            "period='Y' takes one value a month, but "
            f"{show_time(unique[crowded][0])} shares its month with another "
            "date. Average first, with resample('MS').mean()."
        )
    starts = stamps.to_numpy().astype("datetime64[Y]").astype(stamps.dtype)
    months = np.asarray(stamps.month, dtype=float)
    return Cut(pd.DatetimeIndex(starts), months, {"long_name": "month"})
