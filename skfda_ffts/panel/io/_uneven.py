"""Put a sensor's irregular stamps on an even grid."""

from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats
from ._periods import Periods
from ._series import Curves, Rows, empty_curves

_ROUND_STEPS = pd.to_timedelta(
    [
        f"{n}{unit}"
        for unit in ("us", "ms")
        for n in (1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200, 250, 500)
    ]
    + [
        f"{n}{unit}"
        for unit in ("s", "min")
        for n in (1, 2, 5, 10, 15, 20, 30)
    ]
    + [f"{n}h" for n in (1, 2, 3, 4, 6, 12, 24)]
)
_LONGEST_STEP = 1 / 8  # of a period; a longer gap is an outage
_GAP = 5  # steps, across which readings are joined
_FAR_FINER = 20  # times the step that covers most of the time


def _prevailing_gap(gaps: Any, periods: Periods) -> pd.Timedelta:
    """Return the median time between stamps, weighted by its length."""
    gaps = np.sort(gaps)
    gaps = gaps[gaps <= _LONGEST_STEP * periods.length]
    if not len(gaps):
        return pd.Timedelta(0)
    elapsed = gaps.cumsum()
    return pd.Timedelta(gaps[elapsed.searchsorted(elapsed[-1] / 2)])


def is_needlessly_fine(
    step: pd.Timedelta, rows: Rows, periods: Periods
) -> bool:
    """Tell whether a step is that of a few close stamps only."""
    gaps = np.diff(rows.times.to_numpy())
    brief = np.sum(gaps == step) * step < _LONGEST_STEP * periods.length
    return bool(brief and _prevailing_gap(gaps, periods) > _FAR_FINER * step)


def cut_uneven(
    rows: Rows,
    periods: Periods,
    step: pd.Timedelta | None,
    max_gap: pd.Timedelta | None,
    choices: dict[str, Any],
    *,
    hold: bool,
) -> Curves:
    """Interpolate the readings, or hold each, but not across long gaps."""
    rows.merge_repeats((), average=True)
    ticks = rows.times.as_unit("us").asi8
    row_ticks = ticks[rows.codes["time"]]
    if step is None or max_gap is None:
        order = np.lexsort((row_ticks, rows.codes["region"]))
        within = np.diff(rows.codes["region"][order]) == 0
        gaps = (
            np.diff(row_ticks[order])[within]
            if within.any()
            else np.diff(ticks)
        )
        gaps = gaps.astype("m8[us]")
        usual = pd.Timedelta(np.median(gaps))
        # A burst of readings has most of the rows, and little of the time.
        if (prevailing := _prevailing_gap(gaps, periods)) > _GAP * usual:
            usual = prevailing
        fitting = _ROUND_STEPS[[not periods.length % s for s in _ROUND_STEPS]]
        step = step or fitting[np.abs(np.log(fitting / usual)).argmin()]
        longest = max(_GAP * max(usual, step), int(hold) * periods.length)
        max_gap = max_gap or longest
    choices.update(step=step.total_seconds(), max_gap=max_gap.total_seconds())
    curves, _ = empty_curves(rows, periods, step, pd.Timedelta(0))
    targets = curves.stamps.as_unit("us").asi8 - ticks[0]
    absent = np.isnan(rows.values)
    skipped = absent & ~(hold & absent.all(axis=1, keepdims=True))
    for variable, region in np.ndindex(curves.values.shape[:2]):
        mine = (rows.codes["region"] == region) & ~skipped[:, variable]
        order = np.argsort(row_ticks[mine])
        curves.values[variable, region].flat[:] = (
            _held if hold else interpolate
        )(
            targets,
            row_ticks[mine][order] - ticks[0],
            rows.values[mine, variable][order],
            max_gap / pd.Timedelta(1, "us"),
        )
    curves.series[:, targets > ticks[-1] - ticks[0]] = np.nan
    rows.notes["interpolated"] = (
        f"irregular stamps to every {step.total_seconds():g} s, across gaps "
        f"of up to {max_gap.total_seconds():g} s"
        + ", each reading held until the next"
        * hold
    )
    return curves


def _held(targets: Any, known: Any, values: Floats, longest: float) -> Floats:
    """Give each target the last known value, unless that is too old."""
    before = np.searchsorted(known, targets, "right") - 1
    ages = targets - np.append(known, -np.inf)[before]
    return np.where(ages <= longest, np.append(values, np.nan)[before], np.nan)


def interpolate(
    targets: Any, known: Any, values: Floats, longest: float
) -> Floats:
    """Join known points by lines, but leave NaN outside and in long gaps."""
    if not len(known):
        return np.full(len(targets), np.nan)
    after = np.searchsorted(known, targets).clip(0, len(known) - 1)
    gap = known[after] - known[np.maximum(after - 1, 0)]
    result = np.interp(targets, known, values, left=np.nan, right=np.nan)
    return np.where(
        (gap <= longest) | (known[after] == targets), result, np.nan
    )
