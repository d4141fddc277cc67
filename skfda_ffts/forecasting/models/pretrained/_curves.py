"""From plain series of curves to the network's quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._numerics.typing import Bools, Floats, Ints
from ...contract import (
    LEVELS,
)
from ._inputs import CONTEXT, Inputs
from ._network import quantiles, shipped_layers
from ._simple import Singles, Window

_CHUNK = 1024  # points at once, so that the arrays stay in the CPU's cache


@dataclass(frozen=True)
class Calendar:
    """The dates of some series, with those to come; see `Window`."""

    phase: Ints
    rest: Bools
    season: int

    def take(self, dates: Ints) -> tuple[Ints, Bools, int]:
        """Return the arguments of a `Window`."""
        dates = np.clip(dates, 0, len(self.phase) - 1)
        return self.phase[dates], self.rest[dates], self.season


def standardised(y: Floats) -> tuple[Singles, Floats, Floats]:
    """Return series in units of their spread, their mean and that spread."""
    mean = np.nanmean(y, axis=(1, 2), keepdims=True)
    spread = np.nanstd(y, axis=(1, 2), keepdims=True)
    scaled = (y - mean) / np.where(spread > 0, spread, 1)
    return scaled.astype(np.float32), mean, spread


def _forecast_whole(
    y: Floats, calendar: tuple[Ints, Bools, int], steps: Sequence[int]
) -> Floats:
    """Forecast series that end with a value."""
    scaled, mean, spread = standardised(y)
    inputs = Inputs(Window(scaled, *calendar))
    found = np.empty((len(y), len(steps), y.shape[2], len(LEVELS)))
    for index, step in enumerate(steps):
        x, centre, scale = inputs.at(step)
        outputs = quantiles(x.mT.reshape(-1, x.shape[1]), shipped_layers())
        outputs = outputs.reshape(len(y), -1, len(LEVELS))
        found[:, index] = centre.mT + scale.mT * outputs
    return np.moveaxis(found, 3, 0) * spread + mean


def _forecast_group(
    y: Floats,
    span: tuple[int, int],
    calendar: Calendar,
    steps: Sequence[int],
) -> Floats:
    """Forecast series whose values, read in a line, have the same span.

    Curves are cut anew so that the last one ends with the last value. A new
    row then lies on two dates, and each part is forecast by its own.
    """
    n_series, n_rows, n_points = y.shape
    first, stop = span
    n_whole, n_known = divmod(stop, n_points)
    n_kept = min(-((first - stop) // n_points), CONTEXT)
    line = y.reshape(n_series, -1)[:, :stop]
    line = np.pad(line, [(0, 0), (n_points, 0)], constant_values=np.nan)
    cut = line[:, -n_kept * n_points :].reshape(n_series, n_kept, -1)
    late = n_rows - n_whole

    def part(shift: int) -> Floats:
        ahead = [step + late - shift for step in steps]
        dates = np.arange(-n_kept, max(ahead)) + n_whole + shift
        return _forecast_whole(cut, calendar.take(dates), ahead)

    if not n_known:
        return part(0)
    split = n_points - n_known
    return np.concatenate([part(1)[..., split:], part(0)[..., :split]], -1)


def forecast_curves(
    y: Floats, calendar: Calendar, steps: Sequence[int]
) -> Floats:
    """Return quantiles at `LEVELS`, ``(level, series, step, point)``.

    Args:
        y: ``(series, row, point)``, with NaN for gaps. A series without a
            value has NaN as its forecast.
        calendar: For those rows and the coming ones.
        steps: How many rows after the last to forecast.
    """
    n_series, _, n_points = y.shape
    found = np.full((len(LEVELS), n_series, len(steps), n_points), np.nan)
    seen = ~np.isnan(y).reshape(n_series, -1)
    stops = seen.shape[1] - seen[:, ::-1].argmax(axis=1)
    firsts = seen.argmax(axis=1) // n_points * n_points
    firsts = np.maximum(firsts, stops - CONTEXT * n_points)
    spans, some = np.c_[firsts, stops], seen.any(axis=1)
    for span in np.unique(spans[some], axis=0):
        group = np.flatnonzero(some & (spans == span).all(axis=1))
        n_chunks = min(len(group) * n_points // _CHUNK + 1, len(group))
        for series in np.array_split(group, n_chunks):
            found[:, series] = _forecast_group(
                y[series], tuple(span), calendar, steps
            )
    return found
