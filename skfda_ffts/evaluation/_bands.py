"""A backtest's bands and paths, each from the record as it stood then."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from .._numerics.typing import Floats, Seed
from ..forecasting import ForecastRecord, Request, put_by_date, record_window
from ..panel import Variable
from ._rollout import Rollout, Schedule


def _records(
    rollout: Rollout, schedule: Schedule, target: Variable
) -> Iterator[tuple[ForecastRecord, range]]:
    """Yield the record behind each run of origins, which are its last."""
    end, fits = schedule.origins.stop, schedule.fits
    for start, stop in pairwise([*sorted(rollout.records), end]):
        first, earlier, actual, day_types = rollout.records[start]
        known = rollout.predictions | earlier
        served = (fit for fit in fits if start <= fit < stop)
        runs = groupby(served, lambda fit: record_window(first, fit))  # noqa: B023
        windows = {next(group): window for window, group in runs}
        for a, b in pairwise([*windows, stop]):
            oldest = max(windows[a].start, min(earlier))
            record = ForecastRecord.of(
                {origin: known[origin] for origin in range(oldest, b)},
                actual[:, oldest - min(earlier) :],
                day_types[:, oldest - min(earlier) :],
                schedule.horizon,
                first,
                windows[a].stop,
                rollout.hierarchy,
                target,
            )
            yield record, range(a, b)


def calibrated(
    rollout: Rollout,
    schedule: Schedule,
    target: Variable,
    request: Request,
    step: int,
    random_state: Seed,
) -> dict[str, Floats]:
    """Return arrays ``(level, step, region, date, point)`` by name."""
    dates, horizon = schedule.origins, schedule.horizon
    rng, arrays = np.random.default_rng(random_state), dict[str, Floats]()
    for record, served in _records(rollout, schedule, target):
        origins = served[(dates.start - served.start) % step :: step]
        if not origins:
            continue
        shift = record.n_origins - served.stop
        places = range(origins.start + shift, served.stop + shift, step)
        found = request.compute(record, places) | request.draw(
            record, places, rng
        )
        put_by_date(arrays, found, origins, dates, horizon)
    return arrays
