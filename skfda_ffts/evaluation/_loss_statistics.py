"""Tests of whether two forecasts are equally accurate."""

import numpy as np
from scipy import stats

from .._numerics.long_run import slowest_cosines
from .._numerics.long_run_covariance import autocovariance_sum, bartlett_sum
from .._numerics.typing import Floats


def _long_run(terms: Floats, lags: int) -> Floats:
    """Sum the autocovariances about zero of the rows, up to ``lags``.

    Errors h steps ahead are correlated over h - 1 dates. If the plain sum is
    not positive, Bartlett's weights make it so.
    """
    plain = autocovariance_sum(terms, np.ones(lags + 1))
    positive = np.linalg.eigvalsh(plain)[0] > 0
    return plain if positive else bartlett_sum(terms, lags + 1)


def diebold_mariano(
    differences: Floats, horizon: int, alternative: str, method: str
) -> tuple[float, float]:
    """Return the statistic and p-value."""
    n, mean = len(differences), differences.mean()
    # The textbook's, as corrected by Harvey, Leybourne and Newbold.
    variance = _long_run((differences - mean)[:, None], horizon - 1).item()
    variance /= n + 1 - 2 * horizon + horizon * (horizon - 1) / n
    freedom = n - 1
    if method == "cosine":
        # Losses are skewed and persistent, so the cosines are few. None may be
        # so fast that overlapping errors have lost their power there. So few
        # can all be small by chance, and the textbook's variance is a floor.
        freedom = min(round(n ** (1 / 3)), n // (2 * horizon))
        copies = slowest_cosines(n, freedom) @ (differences - mean) / n
        variance = max(float(np.mean(copies**2)), variance)
    if variance > 0:
        statistic = float(mean / np.sqrt(variance))
    else:
        statistic = float(np.sign(mean) and np.sign(mean) * np.inf)
    below = float(stats.t.cdf(statistic, freedom))
    above = float(stats.t.sf(statistic, freedom))
    both = 2 * min(below, above)
    return statistic, {"less": below, "greater": above}.get(alternative, both)


def giacomini_white(
    differences: Floats, horizon: int, alternative: str
) -> tuple[float, float]:
    """Test whether the last known difference helps to predict the next."""
    differences = differences / (np.abs(differences).mean() or 1)
    now, known = differences[horizon:], differences[:-horizon]
    terms = np.column_stack([now, now * known])
    mean = terms.mean(axis=0)
    inverse = np.linalg.pinv(_long_run(terms, horizon - 1), hermitian=True)
    statistic = float(len(terms) * mean @ inverse @ mean)
    favoured = "less" if differences.mean() < 0 else "greater"
    if alternative not in ("two-sided", favoured):
        return statistic, 1.0
    return statistic, float(stats.chi2.sf(statistic, 2))
