"""Where the mean of a series breaks: an interval, and several breaks.

All arrays have a row for each observed date. A split is the number of rows
before a break.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._numerics.typing import Floats
from ._partial_sums import (
    Rotations,
    cosine_deviations,
    cusum,
    split_residuals,
    squared_sums,
    unit_cosines,
)
from ._series import FEWEST_CURVES

# Windows within a segment are tested at this share of their level. There are
# ten, so that together they add under half to the chance of a false break.
_WINDOW_SHARE = 1 / 8


class Break(NamedTuple):
    """A tested break, with the lowest and highest split of its interval."""

    statistic: float
    p_value: float
    split: int
    lower: int
    upper: int


def _interval(curves: Floats, split: int, level: float) -> tuple[int, int]:
    """Return the range of the splits that a likelihood ratio test accepts.

    A split's gain is the sum of squares that it explains. Over the long-run
    variance in the direction of the change, the estimate's gain less the true
    split's exceeds x with a chance of under ``2 exp(-x / 2)`` (Siegmund 1988).
    """
    n, before = len(curves), np.arange(1, len(curves))
    gains = squared_sums(curves) * n / (before * (n - before))
    change = curves[split:].mean(axis=0) - curves[:split].mean(axis=0)
    residuals = split_residuals(curves, split)
    along = residuals @ change[:, None] / np.linalg.norm(change)

    # The mean square of these cosines' coefficients is the long-run variance.
    cosines = unit_cosines(n) / cosine_deviations(along, 1 - n**-0.5)
    df = len(cosines) - 1
    # A weekly pattern moves the estimate, but has no long-run variance.
    variance = max(np.sum((cosines @ along) ** 2) / df, np.mean(along**2))
    # Noise in every direction has added to the size of the estimated change.
    gain, noise = gains[split - 1], np.sum((cosines @ residuals) ** 2) / df
    if gain <= noise:
        return 1, n - 1
    # With an estimated variance, the exponential tail becomes Student's.
    critical = df * ((2 / (1 - level)) ** (2 / df) - 1)
    margin = critical * variance * gain / (gain - noise)
    accepted = before[gains >= gain - margin]
    return int(accepted[0]), int(accepted[-1])


def examine_break(
    curves: Floats, span: range, level: float, rotations: Rotations
) -> Break:
    """Test and date the one break that some rows of a series may have."""
    part = curves[span.start : span.stop]
    test = cusum(part, len(curves), rotations)
    splits = (test.split, 1, len(part) - 1)
    if test.statistic > 0:
        splits = (test.split, *_interval(part, test.split, level))
    return Break(
        test.statistic, test.p_value, *(span.start + k for k in splits)
    )


def _windows(segment: range) -> Iterator[range]:
    """Yield overlapping halves of a segment, and then overlapping quarters."""
    for n_parts in (2, 4):
        ends = np.linspace(segment.start, segment.stop, 2 * n_parts + 1)
        yield from map(range, ends[:-2].astype(int), ends[2:].astype(int))


def _candidates(
    curves: Floats, segment: range, significance: float, rotations: Rotations
) -> list[int]:
    """Return the splits that binary segmentation finds in a segment.

    Breaks in opposite directions hide one another from a test of the whole
    segment, so its windows are tested next. Each test's level is in proportion
    to its share of the series.
    """
    for span in (segment, *_windows(segment)):
        if len(span) < FEWEST_CURVES:
            break
        level = significance * len(span) / len(curves)
        if span != segment:
            level *= _WINDOW_SHARE
        test = cusum(curves[span.start : span.stop], len(curves), rotations)
        if test.p_value <= max(level, 1 / (rotations.n_draws + 1)):
            split = span.start + test.split
            earlier, later = (
                _candidates(curves, part, significance, rotations)
                for part in (
                    range(segment.start, split),
                    range(split, segment.stop),
                )
            )
            return [*earlier, split, *later]
    return []


def find_breaks(
    curves: Floats, significance: float, level: float, rotations: Rotations
) -> list[Break]:
    """Return the breaks that are significant between their neighbours.

    A candidate may have been placed beside other breaks. So each is dated and
    tested again between its neighbours, and the weakest is dropped until all
    pass.
    """
    n = len(curves)
    ends = [0, *_candidates(curves, range(n), significance, rotations), n]
    while True:
        for i in range(1, len(ends) - 1):
            between = curves[ends[i - 1] : ends[i + 1]]
            ends[i] = ends[i - 1] + 1 + int(np.argmax(squared_sums(between)))
        spans = list(map(range, ends[:-2], ends[2:]))
        if not spans:
            return []
        weakest = int(np.argmin(list(map(len, spans))))
        if len(spans[weakest]) >= FEWEST_CURVES:
            breaks = [
                examine_break(curves, s, level, rotations) for s in spans
            ]
            weakest = int(np.argmax([each.p_value for each in breaks]))
            if breaks[weakest].p_value <= significance:
                return breaks
        del ends[weakest + 1]
