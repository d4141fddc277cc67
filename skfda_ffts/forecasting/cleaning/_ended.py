"""Regions that have had no value for some time."""

import numpy as np

from ..._numerics.typing import Bools, Ints
from ...panel import PanelArrays

LONGEST_OUTAGE = 28  # rows; after more, a region counts as ended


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
