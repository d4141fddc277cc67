"""Adaptive conformal thresholds from scores that arrive in time order."""

import numpy as np
from scipy import stats

from ..._numerics.typing import Floats
from .._record import MEMORY

POOL_BELOW = 50  # with fewer dates, a region is ranked with all the others
_CORRECTION = 0.015  # the step by which a level makes up for past misses
_RESORT_EVERY = 7  # dates, once there are many scores
_FEWEST_SCORES = 4
_WARM_UP = 30  # dates before the corrections begin


def _order_statistics(ranked: Floats, levels: Floats) -> Floats:
    """Return conformal quantiles, ``(level, row)``, of sorted rows."""
    count = np.sum(~np.isnan(ranked), axis=1)
    upper = np.ceil((count + 1) * levels - 1e-9)
    lower = np.floor((count + 1) * levels + 1e-9)
    ranks = np.where(levels >= 0.5, upper, lower).clip(1, np.maximum(count, 1))
    found = ranked[np.arange(len(ranked)), ranks.astype(int) - 1]
    return np.where(count >= _FEWEST_SCORES, found, np.nan)


def thresholds(
    scores: Floats, step: int, n_known: int, levels: Floats
) -> Floats:
    """Return the quantiles of each date's scores, as forecast for that date.

    This is split conformal prediction on a rolling window. Each level is
    nudged by how often scores have fallen below its recent thresholds, which
    is adaptive conformal inference (Gibbs and Candes, 2021).

    Args:
        scores: ``(region, date, point)``, with NaN where there is none.
        step: The horizon; a date's threshold uses scores that much older.
        n_known: The dates before the first that needs a threshold.
        levels: The probabilities.

    Returns:
        An array ``(level, region, date)``.
    """
    n_regions, n_dates, width = scores.shape
    targets = levels[:, None]
    aims = np.tile(targets, n_regions)
    # Far in a tail, a step of the usual size would soon leave (0, 1).
    # Errors of further steps overlap, and so tell less.
    rates = (
        _CORRECTION
        / step**0.5
        * np.minimum(1, 4 * np.sqrt(targets * (1 - targets)))
    )
    limits = np.full((len(levels), n_regions, n_dates), np.nan)
    counts = np.sum(~np.isnan(scores), axis=2)
    short = np.count_nonzero(counts[:, :n_known], axis=1) < POOL_BELOW
    first = min(n_known, _WARM_UP)
    for t in range(first, n_dates):
        if t - step >= first:
            last, limit = scores[:, t - step], limits[..., t - step]
            count = counts[:, t - step]
            below = np.sum(last <= limit[..., None], axis=2) / count.clip(1)
            aims += rates * (targets - below) * (count > 0) * ~np.isnan(limit)
        if t == first or width == 1 or t < POOL_BELOW or not t % _RESORT_EVERY:
            stop = max(t - step + 1, 1)
            window = slice(max(0, stop - MEMORY), stop)
            ranked = np.sort(scores[:, window].reshape(n_regions, -1))
            few = np.count_nonzero(counts[:, window], axis=1) < POOL_BELOW
            few &= short
            pooled = np.sort(ranked.ravel())[None] if few.any() else ranked
        if t < step:
            continue
        limits[..., t] = _order_statistics(ranked, aims)
        if few.any():
            shared = _order_statistics(pooled, aims[:, few].reshape(-1, 1))
            limits[:, few, t] = shared.reshape(len(levels), -1)
    return limits


def prior_thresholds(levels: Floats) -> Floats:
    """Return those of a Laplace law, for a series that was exact so far."""
    return np.asarray(stats.laplace.ppf(levels))
