"""The values, and the regions, that a forecast can have."""

from typing import Any

import numpy as np

from ..._numerics.memo import Memo
from ..._numerics.typing import Bools, Floats, Ints
from ...panel import PanelArrays

LONGEST_OUTAGE = 28  # rows; after more, a region counts as ended
_DORMANT = 14  # rows at the lower bound after which a point is held there
_HEADROOM = 1.35  # times the record, one step ahead


def silent_rows(raw: PanelArrays, origin: int) -> Ints:
    """Count each region's rows since its last value."""

    def count() -> Ints:
        rows = np.arange(1, raw.y.values.shape[1] + 1)
        seen = ~np.isnan(raw.y.values).all(axis=2)
        return np.asarray(rows - np.maximum.accumulate(rows * seen, axis=1))

    return raw.derived.get("silent", count)[:, origin - 1]


def ended_regions(raw: PanelArrays, origin: int) -> Bools:
    """Tell which regions have been silent for too long to forecast."""
    return (silent_rows(raw, origin) > LONGEST_OUTAGE) & bool(raw.y.regions)


def support(
    y: Floats, bounds: Any, origin: int, horizon: int, memo: Memo
) -> tuple[Floats, Floats]:
    """Return the lowest and highest values of the rows after an origin.

    Args:
        y: The observations.
        bounds: ``"auto"``, or a pair of numbers.
        origin: The rows seen.
        horizon: The rows to forecast.
        memo: For what follows from all of ``y``.
    """
    shape = (len(y), horizon, y.shape[2])
    low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
    if isinstance(bounds, str):
        negative = memo.get(
            "negative",
            lambda: np.logical_or.accumulate((y < 0).any(axis=2), axis=1),
        )
        low[~negative[:, origin - 1]] = 0
    else:
        low[:], high[:] = bounds
    # A point that rests at the bound while the curve is alive, as solar power
    # does at night, stays there. Further steps need a longer rest.
    for step in range(shape[1]):
        recent = y[:, max(0, origin - _DORMANT - step) : origin]
        resting = recent == low[:, :1]
        if not resting.any():
            break
        above = recent > low[:, :1]
        dormant = ~above.any(axis=1) & (resting.sum(axis=1) >= _DORMANT + step)
        dormant &= above.any(axis=2).mean(axis=1, keepdims=True) > 0.5
        if isinstance(bounds, str) and origin >= 2 * _DORMANT:
            # Such a curve has a capacity, of which its record is a fair guess.
            records = memo.get(
                "records",
                lambda: np.fmax.accumulate(np.fmax.reduce(y, axis=2), axis=1),
            )
            capped = dormant.any(axis=1)
            high[capped, step] = records[capped, origin - 1, None] * (
                _HEADROOM + 0.03 * step
            )
        high[:, step][dormant] = low[:, step][dormant]
    return low, high
