"""The values that an outcome can take: bounds, counts, and sums."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..._numerics.hierarchy import Hierarchy
from ..._numerics.typing import Bools, Floats
from .._prediction import Prediction

_GOLDEN = (5**0.5 - 1) / 2


def _are_counts(prediction: Prediction) -> Bools:
    return np.asarray(prediction.counts) == 1


def limits(prediction: Prediction) -> tuple[Floats, Floats]:
    """Return the bounds, which are whole and not negative for counts."""
    shape, counts = prediction.point.shape, _are_counts(prediction)
    low, high = prediction.bounds or (-np.inf, np.inf)
    if counts.any():
        low = np.where(counts, np.ceil(np.maximum(low, 0)), low)
        high = np.where(counts, np.maximum(np.floor(high), low), high)
    return np.broadcast_to(low, shape), np.broadcast_to(high, shape)


def to_support(values: Floats, prediction: Prediction) -> Floats:
    """Clip values to the bounds, and round counts."""
    if (counts := _are_counts(prediction)).any():
        values = np.where(counts, np.floor(values + 0.5), values)
    elif prediction.bounds is None:
        return values
    return values.clip(*limits(prediction))


def consistent(
    values: Floats,
    prediction: Prediction,
    hierarchy: Hierarchy | None,
    *,
    whole: bool,
) -> Floats:
    """Make means or paths sum along the curve, and over regions, as they must.

    Args:
        values: ``(..., region, step, point)``, within the bounds.
        prediction: That of the same origin.
        hierarchy: The groups of regions, if there are any.
        whole: Whether counts are to stay whole.
    """
    counts = _are_counts(prediction) & whole
    low, high = limits(prediction)
    if prediction.total is not None:
        total, floor = np.asarray(prediction.total), np.maximum(low, 0)
        excess = (values - floor).clip(0)
        excess = np.where(excess.any(axis=-1, keepdims=True), excess, 1)
        rest = total - floor.sum(axis=-1, keepdims=True)
        scaled = floor + excess * rest / excess.sum(axis=-1, keepdims=True)
        if counts.any():
            scaled = np.where(counts, _by_largest_remainders(scaled), scaled)
        values = np.where(np.isnan(total), values, scaled)
    if hierarchy is None:
        return values
    values = hierarchy.within(values, prediction.shares, low, high)
    if counts.any():  # parts that were scaled down are no longer whole
        values = np.where(counts, np.floor(values + 1e-9), values)
        values = hierarchy.bottom_up(values, prediction.shares)
    return values


def _by_largest_remainders(values: Floats) -> Floats:
    """Round curves to whole numbers that have the same sum."""
    whole = np.floor(values)
    places = np.argsort(np.argsort(whole - values, axis=-1), axis=-1)
    lacking = np.sum(values - whole, axis=-1, keepdims=True).round()
    return np.asarray(whole + (places < lacking))


@dataclass(frozen=True)
class LatentRange:
    """The values that would have been rounded or clipped to some outcomes.

    Attributes:
        lowest: The least of them, but for the bounds.
        highest: The greatest.
        at_low: Where an outcome is censored at the lower bound.
        at_high: Likewise, at the upper.
    """

    lowest: Floats
    highest: Floats
    at_low: Bools
    at_high: Bools

    @property
    def is_vague(self) -> bool:
        """Whether any outcome stands for more than one value."""
        wide = self.highest > self.lowest
        return bool((wide | self.at_low | self.at_high).any())


def latent_range(actual: Floats, prediction: Prediction) -> LatentRange:
    """Return that of some outcomes."""
    half = 0.5 * _are_counts(prediction)
    low, high = limits(prediction)
    at_low, at_high = actual == low, actual == high
    return LatentRange(actual - half, actual + half, at_low, at_high)


def randomised(lowest: Floats, highest: Floats, latent: LatentRange) -> Floats:
    """Draw normal scores between those of a range's ends.

    This is the randomised probability integral transform (Brockwell, 2007),
    with an evenly spread sequence over dates and points in place of draws.
    """
    lowest = np.where(latent.at_low & ~np.isnan(highest), -np.inf, lowest)
    highest = np.where(latent.at_high, np.inf, highest)
    if not (wide := highest > lowest).any():
        return lowest
    _, dates, points = np.nonzero(wide)
    draws = ((dates + 1) * _GOLDEN + (points + 1) ** 2 * 2**0.5) % 1
    # The far side of the normal distribution function has few digits.
    side = np.where(lowest[wide] > 0, -1, 1)
    first, last = ndtr(side * lowest[wide]), ndtr(side * highest[wide])
    drawn = side * ndtri((first + draws * (last - first)).clip(1e-300))
    scores = lowest.copy()
    scores[wide] = drawn.clip(lowest[wide], highest[wide])
    return scores
