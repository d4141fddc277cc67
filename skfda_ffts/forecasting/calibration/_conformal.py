"""Quantiles of standardised errors: split conformal, on a rolling window."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..._numerics.linalg import reciprocal
from ..._numerics.typing import Floats
from ._usable import UsableErrors

NORMAL_SIZE = (2 / np.pi) ** 0.5  # a standard normal's mean absolute value
POOL_BELOW = 50  # with fewer dates, a region is ranked with all the others
FEWEST_ERRORS = 4


def window_quantiles(
    scores: Floats, usable: UsableErrors, origin: int, levels: Floats
) -> Floats:
    """Return the quantiles of the scores that are known at an origin.

    Args:
        scores: ``(region, origin, point)``, with NaN where there is none.
        usable: Tells which are known.
        origin: The position of the origin in the record.
        levels: The probabilities.

    Returns:
        An array ``(level, region)``, with NaN where the scores are too few.
    """
    known = scores[:, usable.window(origin)]
    quantiles = sample_quantiles(known.reshape(len(known), -1), levels)
    n_dates = np.sum(~np.isnan(known).all(axis=2), axis=1)
    if len(known) > 1 and (few := n_dates < POOL_BELOW).any():
        quantiles[:, few] = sample_quantiles(known.reshape(1, -1), levels)
    return quantiles


def sample_quantiles(scores: Floats, levels: Floats) -> Floats:
    """Return ``(level, row)``, each with its coverage of a new score.

    The k-th of n scores stands for the level k / (n + 1). Beyond the outermost
    score the tail is exponential, with the mean excess of the outermost root-n
    scores.
    """
    count = np.sum(~np.isnan(scores), axis=1)
    if count.max() < FEWEST_ERRORS:
        return np.full((len(levels), len(scores)), np.nan)
    ranked, rows = np.sort(scores), np.arange(len(scores))
    last = np.maximum(count - 1, 0)
    places = ((count + 1) * levels[:, None] - 1).clip(0, last)
    below = places.astype(int)
    low, high = ranked[rows, below], ranked[rows, np.minimum(below + 1, last)]
    quantiles = low + (places - below) * (high - low)
    outer_share = (count + 1) * np.minimum(levels, 1 - levels)[:, None]
    if (outer_share < 1).any():
        n_outer = np.sqrt(last).astype(int)
        inward = np.minimum(np.arange(n_outer.max() + 1)[:, None], n_outer)
        lower, upper = (
            np.sum(outer - outer[-1], axis=0) * reciprocal(n_outer)
            for outer in (ranked[rows, inward], ranked[rows, last - inward])
        )
        excess = np.where(levels[:, None] < 0.5, lower, upper)
        quantiles -= excess * np.log(outer_share).clip(max=0)
    return np.where(count >= FEWEST_ERRORS, quantiles, np.nan)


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
