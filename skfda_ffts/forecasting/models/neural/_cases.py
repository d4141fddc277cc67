"""What the network is asked: a series, an origin, a step and some points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._numerics.typing import Ints

LONG = 364  # rows behind the slowest input
RECENT = 28


@dataclass(frozen=True)
class Cases:
    """Columns ``(n, 1)`` of series, last rows seen and steps, and points."""

    series: Ints
    origins: Ints
    steps: Ints
    points: Ints

    def seasonal_rows(self, season: int | None) -> Ints:
        """Return the last row seen that is at the same place in the season."""
        if not season:
            return self.origins
        return np.asarray(self.origins - (-self.steps) % season).clip(0)


def median(values: Any) -> Any:
    """Return that over the first axis, faster than NumPy does for few."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def back(count: int) -> Ints:
    """Return 0, 1 and so on along a new first axis."""
    return np.arange(count)[:, None, None]
