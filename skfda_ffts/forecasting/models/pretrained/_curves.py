"""From plain series of curves to the network's quantiles."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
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
    result = np.empty((len(y), len(steps), y.shape[2], len(LEVELS)))
    for index, step in enumerate(steps):
        x, centre, scale = inputs.at(step)
        outputs = quantiles(x.mT, shipped_layers())
        result[:, index] = centre.mT + scale.mT * outputs
    return np.moveaxis(result, 3, 0) * spread + mean


@dataclass(frozen=True)
class _Task:
    """One series' call of the network, and where its result is to go.

    Attributes:
        y: The rows that it reads, ``(row, point)``.
        calendar: The arguments of a `Window`.
        steps: How many rows after the last to forecast.
        points: The points of the forecast that are wanted.
        out: Where to write them, ``(level, step, point)``.
    """

    y: Floats
    calendar: tuple[Ints, Bools, int]
    steps: tuple[int, ...]
    points: slice
    out: Floats

    @property
    def key(self) -> Hashable:
        """All that the series of one batch must share."""
        phase, rest, season = self.calendar
        dates = phase.tobytes(), rest.tobytes(), season
        return self.y.shape, np.isnan(self.y).any(), dates, self.steps


def _tasks(
    y: Floats, calendar: Calendar, steps: Sequence[int], out: Floats
) -> Iterator[_Task]:
    """Yield the calls that forecast one series, ``(row, point)``.

    Its curves are cut anew so that the last one ends with the last value. A
    new row then lies on two dates, and each part is forecast by its own.
    """
    n_rows, n_points = y.shape
    if not len(seen := np.flatnonzero(~np.isnan(y))):
        return
    first, stop = seen[0] // n_points * n_points, int(seen[-1]) + 1
    n_whole, n_known = divmod(stop, n_points)
    n_kept = min(-((first - stop) // n_points), CONTEXT)
    line = y.ravel()[:stop]
    if n_kept * n_points > stop:
        line = np.concatenate([np.full(n_points, np.nan), line])
    cut = line[-n_kept * n_points :].reshape(n_kept, n_points)
    split = n_points - n_known
    parts = [(0, np.s_[:split], np.s_[n_known:])]
    if n_known:
        parts.append((1, np.s_[split:], np.s_[:n_known]))
    for shift, points, places in parts:
        ahead = tuple(step + n_rows - n_whole - shift for step in steps)
        dates = np.arange(-n_kept, max(ahead)) + n_whole + shift
        yield _Task(cut, calendar.take(dates), ahead, points, out[..., places])


def forecast_curves(
    histories: Iterable[tuple[Floats, Calendar]], steps: Sequence[int]
) -> list[Floats]:
    """Return quantiles at `LEVELS`, ``(level, series, step, point)``.

    Series whose rows have the same places in the season share a batch, also
    from different origins. No series' numbers depend on the others.

    Args:
        histories: For each origin, the series ``(series, row, point)`` with
            NaN for gaps, and the calendar of those rows and the coming ones.
            A series without a value has NaN as its forecast.
        steps: How many rows after the last to forecast.
    """
    results, batches = [], defaultdict[Hashable, list[_Task]](list)
    for y, calendar in histories:
        shape = (len(LEVELS), len(y), len(steps), y.shape[2])
        results.append(np.full(shape, np.nan))
        for series, out in zip(y, results[-1].swapaxes(0, 1), strict=True):
            for task in _tasks(series, calendar, steps, out):
                batches[task.key].append(task)
    for batch in batches.values():
        size = max(_CHUNK // batch[0].y.shape[1], 1)
        for start in range(0, len(batch), size):
            tasks = batch[start : start + size]
            y = np.stack([task.y for task in tasks])
            values = _forecast_whole(y, tasks[0].calendar, tasks[0].steps)
            for task, each in zip(tasks, values.swapaxes(0, 1), strict=True):
                task.out[:] = each[..., task.points]
    return results
