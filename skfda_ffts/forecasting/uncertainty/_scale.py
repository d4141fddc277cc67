"""Put past errors on one scale, on which they can be ranked together.

Arrays are ``(region, date, point)`` for one step ahead, with NaN where there
is no value. The forecast for date t was made ``step`` dates earlier, so its
scale may draw on the errors up to date ``t - step`` only.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from ..._numerics.linalg import reciprocal
from ..._numerics.typing import Floats

_SLOW = 1 / 200  # the rates at which each point's mean absolute error moves
_MEDIUM = 1 / 15
_MEDIUM_SHARE = 0.3
_FAST = 1 / 5  # the rate for the whole curve's recent errors, against those
_FLOOR = 0.05  # a point's least scale, as a share of the curve's mean
_GOLDEN = (5**0.5 - 1) / 2


def nan_mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """Return the mean of what is not NaN, and NaN if that is nothing."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.asarray(np.nansum(values, axis) / np.where(count, count, np.nan))


def conditional_scale(
    errors: Floats, step: int, n_known: int, persistence: float
) -> Floats:
    """Return how large each error was expected to be when it was forecast.

    This models conditional heteroskedasticity by exponential averages: slow
    ones for each grid point, times a fast one for the curve. It is NaN in a
    region until that has an error.

    Args:
        errors: See the module.
        step: The horizon.
        n_known: The dates known before the first band is needed. Their mean
            starts the averages, each date being left out of its own start.
        persistence: The power with which the fast average is passed on.
    """
    sizes = np.abs(errors)
    known = sizes[:, :n_known]
    total, count = np.nansum(known, axis=1), np.sum(~np.isnan(known), axis=1)
    rates = np.array([_SLOW, _MEDIUM])[:, None, None]
    sums = np.zeros((2, *total.shape))
    left, recent = np.ones_like(sums), np.ones(len(sizes))
    result, typical = np.empty_like(sizes), np.full_like(total, np.nan)
    start, has_start = total * reciprocal(count), count > 0
    for t in range(sizes.shape[1]):
        if t >= step:
            new = sizes[:, t - step]
            seen = ~np.isnan(new)
            new = np.where(seen, new, 0)
            usual = np.sum(typical, axis=1, where=seen)
            ratio = np.minimum(new.sum(axis=1) * reciprocal(usual), 10)
            recent += _FAST * (ratio - recent) * (usual > 0)
            sums += rates * seen * (new - sums)
            left *= 1 - rates * seen
        if t <= n_known:
            here = sizes[:, t] if t < n_known else np.full_like(total, np.nan)
            others = count - ~np.isnan(here)
            start = (total - np.nan_to_num(here)) * reciprocal(others)
            has_start = others > 0
        weights = 1 - left * ~has_start
        slow, medium = (sums + left * start) / np.where(
            weights, weights, np.nan
        )
        typical = slow + _MEDIUM_SHARE * (medium - slow)
        # A point that has been exact or unseen so far gets some of the others'
        # size, lest its first miss rank as infinite.
        curve = nan_mean(typical, 1)[:, None]
        typical = np.where(
            np.isnan(typical), curve, np.maximum(typical, _FLOOR * curve)
        )
        result[:, t] = typical * recent[:, None] ** persistence
    return result


class NormalScores:
    """The map from values to normal scores under a model's own quantiles.

    It is linear between the quantiles, and goes straight on beyond them.
    """

    def __init__(self, quantiles: Mapping[float, Floats]) -> None:
        self._scores = ndtri(sorted(quantiles))
        self._knots = np.sort(
            [quantiles[q] for q in sorted(quantiles)], axis=0
        )
        spread = (self._knots[-1] - self._knots[0]) / np.ptp(self._scores)
        floor = _FLOOR * nan_mean(spread, -1)[..., None]
        gaps = np.diff(self._scores)
        ends = (self._knots[[1, -1]] - self._knots[[0, -2]]).T / gaps[[0, -1]]
        self._slopes = np.maximum(ends.T, np.maximum(spread / 2, floor))

    def forward(self, values: Floats) -> Floats:
        """Return the scores; in a tie, one drawn from its probability mass."""
        sides = []
        for compare in (np.greater, np.greater_equal):
            low, high = self._knots[0], self._knots[-1]
            score = self._scores[0] + np.minimum(values - low, 0) * reciprocal(
                self._slopes[0]
            )
            score += np.maximum(values - high, 0) * reciprocal(self._slopes[1])
            for k, gap in enumerate(np.diff(self._scores)):
                width = self._knots[k + 1] - self._knots[k]
                share = ((values - self._knots[k]) * reciprocal(width)).clip(
                    0, 1
                )
                score += gap * np.where(
                    width > 0, share, compare(values, self._knots[k])
                )
            sides.append(score)
        tied = sides[1] > sides[0]
        # This is the randomised probability integral transform, but with an
        # evenly spread sequence over dates and points in place of draws.
        below = np.where(values <= self._knots[0], 0, ndtr(sides[0]))
        above = np.where(values >= self._knots[-1], 1, ndtr(sides[1]))
        _, n_dates, width = values.shape
        draws = (np.arange(1, n_dates * width + 1) * _GOLDEN % 1).reshape(
            n_dates, -1
        )
        mixed = ndtri((below + draws * (above - below)).clip(1e-4, 1 - 1e-4))
        return np.where(
            self._slopes[0] > 0, np.where(tied, mixed, sides[0]), np.nan
        )

    def inverse(self, scores: Floats, dates: slice) -> Floats:
        """Return the values, on some dates, of scores with leading axes."""
        knots, slopes = self._knots[:, :, dates], self._slopes[:, :, dates]
        values = knots[0] + slopes[0] * np.minimum(scores - self._scores[0], 0)
        values += slopes[1] * np.maximum(scores - self._scores[-1], 0)
        for k, gap in enumerate(np.diff(self._scores)):
            share = ((scores - self._scores[k]) / gap).clip(0, 1)
            values += share * (knots[k + 1] - knots[k])
        return np.asarray(values)
