"""A lasting step in a series' level, as when a feeder drops out of a sum.

A model follows such a step within a day or two, so its errors say little. And
a halved winter load can stay within the range that the autumn had.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._numerics.linalg import nan_mean, reciprocal
from ..._numerics.typing import Floats

_BEFORE = 7  # rows that show the earlier level
# A step must have outlasted a holiday, and is reported for a week.
_SHORTEST, _LONGEST = 3, 7
_FEWEST_EARLIER = 28  # rows that show how large a step is usual
_FEWEST_SEASONS = 3  # for the seasonal effects to be estimated
# The least ratios: of the step's first row to the one before, and between the
# ranges of the levels before and after.
_LEAST_JUMP, _LEAST_GAP = 1.5, 1.25
# Weather moves a level too, but over some days. So the step's first change and
# the gap between those ranges must pass the 99th and the 90th percentile of
# the earlier changes from row to row, by these factors.
_JUMP_MARGIN, _GAP_MARGIN = 1.25, 1.5


class LevelShift(NamedTuple):
    """The number of last rows at a new level, and its ratio to the old."""

    n_rows: int
    ratio: float


def _log_levels(curves: Floats, season: int | None) -> Floats:
    """Return the log of each curve's size, less its seasonal effect.

    It is NaN for a curve that is all zero, or lacks most of its points.
    """
    sizes = np.abs(curves)
    seen, typical = ~np.isnan(sizes), np.nan_to_num(nan_mean(sizes, 0))
    expected = seen @ typical
    ratios = np.nansum(sizes, axis=1) * reciprocal(expected)
    usable = (ratios > 0) & (expected >= expected.max() / 2)
    levels = pd.Series(np.log(np.where(usable, ratios, np.nan)))
    if season and len(levels) >= _FEWEST_SEASONS * season:
        trend = levels.rolling(season, center=True, min_periods=1).median()
        by_phase = (levels - trend).groupby(levels.index % season)
        levels -= by_phase.transform("median")
    return np.asarray(levels)


def level_shift(curves: Floats, season: int | None) -> LevelShift | None:
    """Return the step that the last curves ``(row, point)`` made, if any."""
    levels = _log_levels(curves, season)
    rows = np.flatnonzero(~np.isnan(levels))
    for count in range(_SHORTEST, _LONGEST + 1):
        earlier, after = np.split(levels[rows], [-count])
        if len(earlier) < _FEWEST_EARLIER:
            break
        before = earlier[-_BEFORE:]
        gap = max(before.min() - after.max(), after.min() - before.max())
        large, extreme = np.quantile(np.abs(np.diff(earlier)), [0.9, 0.99])
        jump = abs(after[0] - before[-1])
        is_sudden = jump > max(np.log(_LEAST_JUMP), _JUMP_MARGIN * extreme)
        if is_sudden and gap > max(np.log(_LEAST_GAP), _GAP_MARGIN * large):
            ratio = np.exp(np.median(after) - np.median(before))
            return LevelShift(int(len(curves) - rows[-count]), float(ratio))
    return None
