"""Series that are often at their lower bound, such as rare calls and rain.

Their errors have no one shape that a scale would fit to every point and date.
So a point forecast first gets the quantiles of a Poisson law around it, and
those are calibrated as a model's own would be.
"""

from functools import cache

import numpy as np
from scipy import stats
from scipy.special import ndtr

from ..._numerics.linalg import reciprocal
from ..._numerics.typing import Bools, Floats
from .._prediction import Prediction, combine
from .._record import ForecastRecord
from ._scale import usable_sums
from ._support import are_counts, limits

_SPARSE = 0.2  # the share of outcomes at the bound
_FEWEST_OTHERS = 10  # outcomes above it
_PRIOR_DATES = 5
_LEAST_MEAN = 0.1  # of the point's mean outcome
_LEVELS = ndtr(np.linspace(-2.5, 3.5, 25))
_RATES = np.geomspace(1e-4, 1e3, 300)


def is_sparse(record: ForecastRecord) -> Bools:
    """Tell which regions were so on the dates that start the calibration."""
    known = np.s_[:, : record.n_known]
    first = combine([record.predictions], lambda a: a[0][0][known])
    (low, high), actual = limits(first), record.actual[known]
    n_at, n_above = (
        np.sum(each & (low < high) & np.isfinite(low), axis=(1, 2))
        for each in (actual == low, actual > low)
    )
    often = n_at > _SPARSE * (n_at + n_above)
    return np.asarray(often & (n_above >= _FEWEST_OTHERS) & (not first.log))


@cache
def _poisson_table() -> tuple[Floats, Floats]:
    """Return quantiles of a count plus a uniform, at `_RATES`.

    The second array is the mean of what they have above one.
    """
    levels = _LEVELS[:, None]
    counts = stats.poisson.ppf(levels, _RATES)
    below = stats.poisson.cdf(counts - 1, _RATES)
    spread = counts + (levels - below) / stats.poisson.pmf(counts, _RATES)
    return spread, _RATES + np.expm1(-_RATES) / 2


def poisson_quantiles(
    prediction: Prediction, actual: Floats, step: int, n_known: int
) -> dict[float, Floats]:
    """Return some for one step's forecasts, ``(region, date, point)``.

    The mean is the forecast, regressed on the outcomes so far: yesterday's
    five calls are no mean for tomorrow. Other amounts than counts are a
    multiple of a count, whose rate gives the share of zeros that was seen.
    """
    low, high = limits(prediction)
    low = np.where(np.isfinite(low), low, 0)
    forecast, actual = prediction.point - low, actual - low
    seen = ~np.isnan(actual - forecast) & (low < high)
    x, y = np.where(seen, [forecast, actual], 0)
    n_zeros, count, sum_x, sum_y, sum_xx, sum_xy = (
        usable_sums(1.0 * each, step, n_known)
        for each in (seen & (y == 0), seen, x, y, x * x, x * y)
    )

    def pooled(numerator: Floats, denominator: Floats) -> Floats:
        totals = [
            part.sum(2, keepdims=True) for part in (numerator, denominator)
        ]
        return np.asarray(totals[0] * reciprocal(totals[1]))

    usual, overall = sum_x * reciprocal(count), pooled(sum_y, count)
    slope = pooled(sum_xy - usual * sum_y, sum_xx - usual * sum_x).clip(0, 1)
    prior = usual * pooled(sum_y, sum_x)
    prior += _LEAST_MEAN * (overall - prior)
    level = (sum_y + _PRIOR_DATES * prior.clip(0)) / (count + _PRIOR_DATES)
    mean = np.maximum(level + slope * (forecast - usual), _LEAST_MEAN * level)
    counts = are_counts(prediction)
    events = -np.log(pooled(n_zeros, count).clip(0.02, 0.999))
    rates = np.where(counts, mean, mean * events * reciprocal(overall))
    spread, above_one = _poisson_table()
    # Beyond the table, the quantiles keep their distance from the rate.
    knots = [rates + np.interp(rates, _RATES, row - _RATES) for row in spread]
    multiple = mean / np.interp(rates, _RATES, above_one / _RATES)
    multiple *= reciprocal(rates)
    return {
        level: low
        + np.where(counts, values - 0.5, (values - 1).clip(0) * multiple)
        for level, values in zip(_LEVELS.tolist(), knots, strict=True)
    }
