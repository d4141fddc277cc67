"""Adaptive conformal thresholds from scores that arrive in time order."""

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from ..._numerics.linalg import reciprocal
from ..._numerics.typing import Floats
from ._record import MEMORY, ForecastRecord

NORMAL_SIZE = (2 / np.pi) ** 0.5  # a standard normal's mean absolute value
POOL_BELOW = 50  # with fewer dates, a region is ranked with all the others
# The step by which a level makes up for past misses, at first and at last. It
# falls with the root of the dates since the fit, in units of `_SETTLING`.
_CORRECTIONS, _SETTLING = (0.03, 0.01), 50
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


def _tails(ranked: Floats, levels: Floats) -> Floats:
    """Return how far quantiles lie beyond the ends of sorted rows.

    The tails are exponential, with the mean excess of the outermost root-n
    scores as their scale.
    """
    count = np.sum(~np.isnan(ranked), axis=1)
    beyond = -np.log((count + 1) * np.minimum(levels, 1 - levels)).clip(
        None, 0
    )
    if not beyond.any():
        return np.asarray(beyond)
    size = np.sqrt(count).astype(int)[:, None]
    places, rows = np.arange(size.max() + 1), np.arange(len(ranked))[:, None]
    inward = np.minimum(places, size)
    low, high = (
        np.sum(np.abs(ends - ends[:, -1:]), axis=1) * reciprocal(size[:, 0])
        for ends in (
            ranked[rows, inward],
            ranked[rows, count[:, None] - 1 - inward],
        )
    )
    return np.asarray(beyond * np.where(levels < 0.5, -low, high))


def thresholds(
    scores: Floats,
    step: int,
    record: ForecastRecord,
    levels: Floats,
    evidence: Floats | None = None,
) -> Floats:
    """Return the quantiles of each date's scores, as forecast for that date.

    This is split conformal prediction on a rolling window. Each level is
    nudged by how often scores have fallen below its recent thresholds, which
    is adaptive conformal inference (Gibbs and Candes, 2021).

    Args:
        scores: ``(region, date, point)``, with NaN where there is none.
        step: The horizon; a date's threshold uses scores that much older.
        record: That of the scores. Levels adapt from its fit on, which may be
            before the first date that needs a threshold.
        levels: The probabilities.
        evidence: The weight of the past scores, ``(region, date)``, if the
            rest goes to a normal law.

    Returns:
        An array ``(level, region, date)``.
    """
    (n_regions, n_dates, width), n_known = scores.shape, record.n_known
    first = max(record.n_backtested, min(n_known, _WARM_UP))
    targets = levels[:, None]
    aims = np.tile(targets, n_regions)
    # Far in a tail, a step of the usual size would soon leave (0, 1).
    # Errors of further steps overlap, and so tell less.
    damping = np.minimum(1, 4 * np.sqrt(targets * (1 - targets))) / step**0.5
    inner = np.minimum(targets, 1 - targets) / 4
    limits = np.full((len(levels), n_regions, n_dates), np.nan)
    counts = np.sum(~np.isnan(scores), axis=2)
    short = np.count_nonzero(counts[:, :n_known], axis=1) < POOL_BELOW
    for t in range(first, n_dates):
        if t - step >= first:
            last, limit = scores[:, t - step], limits[..., t - step]
            count = counts[:, t - step]
            below = np.sum(last <= limit[..., None], axis=2) / count.clip(1)
            rate = (
                _CORRECTIONS[0] / (1 + (t - step - first) / _SETTLING) ** 0.5
            )
            misses = (targets - below) * (count > 0) * ~np.isnan(limit)
            aims += max(rate, _CORRECTIONS[1]) * damping * misses
        if (
            t == first
            or width == 1
            or t - step < POOL_BELOW
            or not t % _RESORT_EVERY
        ):
            stop = max(t - step + 1, 1)
            window = slice(max(0, stop - MEMORY), stop)
            ranked = np.sort(scores[:, window].reshape(n_regions, -1))
            few = np.count_nonzero(counts[:, window], axis=1) < POOL_BELOW
            few &= short
            tails = _tails(ranked, targets)
            if few.any():
                pooled = np.sort(ranked.ravel())[None]
                tails[:, few] = _tails(pooled, targets)
        found = _order_statistics(ranked, aims)
        if few.any():
            shared = _order_statistics(pooled, aims[:, few].reshape(-1, 1))
            found[:, few] = shared.reshape(len(levels), -1)
        found += tails if t >= step else np.nan
        if evidence is not None:
            prior = ndtri(aims.clip(inner, 1 - inner)) / NORMAL_SIZE
            found = prior + evidence[:, t] * np.nan_to_num(found - prior)
        limits[..., t] = found
    return limits


def to_normal(scores: Floats) -> Floats:
    """Return the normal scores of Laplace ones, whose mean size is one."""
    return np.asarray(
        -np.sign(scores) * ndtri_exp(np.log(0.5) - np.abs(scores))
    )


def from_normal(normal: Floats) -> Floats:
    """Undo `to_normal`."""
    return np.asarray(
        np.sign(normal) * (np.log(0.5) - log_ndtr(-np.abs(normal)))
    )


def prior_thresholds(levels: Floats) -> Floats:
    """Return those of a Laplace law, for a series that was exact so far."""
    return from_normal(ndtri(levels))
