"""A weather year that is pieced from the months of several years."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._checks import warn
from ._stamps import Stamps
from ._table import Table

_DAY = np.timedelta64(1, "D")
_MOST_ROWS = 366 * 1440


def in_one_year(table: Table, stamps: Stamps) -> Stamps:
    """Give each month the first row's year, if the days then follow on."""
    shown = stamps.shown
    if shown.dtype.kind != "M" or len(shown) > _MOST_ROWS:
        return stamps
    gaps = np.diff(shown.to_numpy())
    breaks = np.flatnonzero(np.abs(gaps) > _DAY) + 1
    # Jumps that all go ahead may be those between real campaigns.
    if len(breaks) > 11 or not (gaps < -300 * _DAY).any():
        return stamps
    starts = shown[breaks]
    if (starts.day != 1).any():
        return stamps
    leap_days = shown[
        (shown.month == 2) & (shown.day == 29) & (shown.hour > 0)
    ]
    year = (leap_days if len(leap_days) else shown)[0].year
    shifts = [t.replace(year=year) - t for t in [shown[0], *starts]]
    counts = np.diff([0, *breaks, len(shown)])
    shift = pd.TimedeltaIndex(shifts).repeat(counts)
    joins = np.diff((shown + shift).to_numpy())[breaks - 1]
    if not ((joins > 0 * _DAY) & (joins <= 2 * _DAY)).all():
        return stamps
    table.notes["typical_year"] = f"all dates were moved to {year}"
    warn(
        "The months are of different years, as in a typical weather year. All "
        f"were given the year {year}."
    )
    instants = None if stamps.instants is None else stamps.instants + shift
    return replace(stamps, shown=shown + shift, instants=instants)
