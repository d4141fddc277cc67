"""Serial dependence and stationarity of curves, from their scores.

Scores are coordinates in the principal axes, a row a date, so that inner
products of rows are those of the centred curves. A date without a curve has a
row of zeros, which adds nothing to any autocovariance.
"""

import numpy as np
from scipy import signal

from .._numerics.linalg import solve_normal
from .._numerics.long_run_covariance import bartlett_sum
from .._numerics.sign_flips import SignFlips
from .._numerics.typing import Bools, Floats

_MOST_COMPONENTS = 15


def _leading(scores: Floats) -> Floats:
    """Keep the components that hold 99% of the variance, 15 at most."""
    shares = np.cumsum(np.sum(scores**2, axis=0))
    count = 1 + int(np.searchsorted(shares, 0.99 * shares[-1]))
    return scores[:, : min(count, _MOST_COMPONENTS)]


def _white_noise_quantile(scores: Floats, lag: int, level: float) -> float:
    """Return the quantile of a lag's sum of products, if there is no ACF.

    Its spread comes from the products themselves, so it is wider at the lags
    where large curves tend to follow one another.
    """
    leading = _leading(scores)
    flips = SignFlips.of_products(leading[lag:], leading[:-lag])
    # The minor components are too many to multiply out. They add to the higher
    # cumulants as they would for independent curves.
    variances = np.mean(scores**2, axis=0)
    variances /= variances.sum()
    second, third = (
        np.sum(variances**power)
        / np.sum(variances[: leading.shape[1]] ** power)
        for power in (2, 3)
    )
    norms = np.vecdot(scores, scores)
    whole = SignFlips(
        norms[lag:] @ norms[:-lag],
        flips.variance * second**2,
        flips.third_cumulant * third**2,
    )
    return float(np.sqrt(whole.quantile(level)))


def autocorrelations(
    scores: Floats, observed: Bools, n_lags: int, level: float
) -> tuple[Floats, Floats]:
    """Return each autocovariance's norm over the total variance, and a bound.

    Both are NaN at a lag that fewer than two pairs of observed dates have.
    """
    n = len(scores)
    scores = scores / np.sqrt(np.sum(scores**2) / observed.sum())
    acf, bound = np.full((2, n_lags), np.nan)
    for lag in range(1, n_lags + 1):
        n_pairs = np.sum(observed[lag:] & observed[:-lag])
        if n_pairs >= 2:
            # Without gaps this is the usual n.
            divisor = n * n_pairs / (n - lag)
            norm = np.linalg.norm(scores[lag:].T @ scores[:-lag])
            acf[lag - 1] = min(norm / divisor, 1)
            bound[lag - 1] = (
                _white_noise_quantile(scores, lag, level) / divisor
            )
    return acf, bound


def portmanteau(
    scores: Floats, n_lags: int, n_draws: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Test that all autocovariances up to a lag are zero.

    Under the null, the sign of each product of a curve with its past is as
    likely flipped. Flipping at random keeps any clustering of volatility.
    """
    scores = _leading(scores)
    signs = rng.choice([-1.0, 1.0], (n_draws + 1, len(scores)))
    signs[0] = 1
    totals = np.zeros(n_draws + 1)
    for lag in range(1, n_lags + 1):
        products = scores[lag:, :, None] * scores[:-lag, None]
        sums = signs[:, lag:] @ products.reshape(len(products), -1)
        totals += np.sum(sums**2, axis=1)
    totals *= len(scores) / np.sum(scores**2) ** 2
    return float(totals[0]), float(np.mean(totals >= totals[0]))


def _long_run_eigenvalues(scores: Floats) -> Floats:
    """Return those of the long-run covariance, after prewhitening.

    A kernel estimate alone is too small under persistence, so the test would
    reject too often. The autoregression is fitted around a straight line,
    and its roots are capped at 1 - 1/sqrt(n), lest it explain away a trend or
    a random walk.
    """
    n, past, now = len(scores), scores[:-1], scores[1:]
    level = signal.detrend(scores, axis=0)
    operator = solve_normal(
        level[:-1].T @ level[:-1], level[:-1].T @ level[1:]
    )
    roots, vectors = np.linalg.eig(operator)
    roots = roots / np.maximum(np.abs(roots) / (1 - n**-0.5), 1)
    operator = ((vectors * roots) @ np.linalg.pinv(vectors)).real
    covariance = bartlett_sum(now - past @ operator, int(n**0.2))
    gain = np.linalg.inv(np.eye(len(operator)) - operator)
    return np.asarray(np.linalg.eigvalsh(gain.T @ covariance @ gain))


def cusum_test(
    scores: Floats, n_draws: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Test stationarity as Horvath, Kokoszka and Rice (2014) do.

    The statistic is the integrated square of the partial sums. Under the
    null it is a weighted sum of integrated squared Brownian bridges.
    """
    n, scores = len(scores), _leading(scores)
    scores = scores[:, : max(1, int(np.sqrt(n) / 2))]
    statistic = np.sum(np.cumsum(scores, axis=0) ** 2) / n**2
    modes = 1 / (np.pi * np.arange(1, 41)) ** 2
    squares = rng.standard_normal((n_draws, scores.shape[1], len(modes))) ** 2
    bridges = squares @ modes + 1 / 6 - modes.sum()
    draws = bridges @ _long_run_eigenvalues(scores)
    p_value = (1 + np.sum(draws >= statistic)) / (1 + n_draws)
    return float(statistic * n / np.sum(scores**2)), float(p_value)
