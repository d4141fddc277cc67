"""Quantiles and whole-curve bands from a model's out-of-sample errors."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr

from ..._numerics.linalg import nan_mean, reciprocal
from ..._numerics.typing import Floats, Ints
from .._prediction import combine
from ._censoring import latent_range, randomised, with_masses
from ._conformal import (
    NORMAL_SIZE,
    from_normal,
    prior_thresholds,
    thresholds,
    to_normal,
)
from ._irregular import pooled_along_curve
from ._normal_scores import NormalScores
from ._record import ForecastRecord
from ._scale import conditional_scale, known_effects
from ._sparse import RARE, SPARSE, poisson_quantiles, sparsity
from ._sufficiency import error_scale, pools
from ._support import limits, to_support

GRID = np.linspace(-3.3, 3.3, 67)  # normal scores, for a whole distribution
_LARGEST_SCORE = 50
# How much of a recent rise in the errors is passed on: less where the model's
# own quantiles have allowed for it.
_PERSISTENCE = 0.6
_PERSISTENCE_WITH_QUANTILES = 0.3
_PRIOR_ERRORS = 10
# Quantiles that are trusted move half way to the calibrated ones with so many
# independent errors.
_TRUST, _TRUST_IF_SPARSE = 100, 10
_DAMPING = 0.5  # the power by which a whole-curve band keeps its usual width


class ConformityScores:
    """One step's errors, standardised, and the way back to values.

    An error is first taken on the model's scale: as a normal score under its
    own quantiles, or else as a difference of values or of logs. It is then
    divided by the size expected for it.

    Attributes:
        values: ``(region, date, point)``.
    """

    def __init__(self, record: ForecastRecord, step: int) -> None:
        self._record, self._step, self._n_known = record, step, record.n_known
        prediction = combine([record.predictions], lambda a: a[0][step - 1])
        self._prediction, self._actual = prediction, record.actual
        self._on_scale = error_scale(prediction)
        self._centre = self._on_scale(prediction.point)
        self._normal, self._evidence = None, None
        latent = latent_range(record.actual, prediction)
        grade, timing = sparsity(record).min(), (step, self._n_known)
        sparse = grade >= SPARSE
        if len(prediction.quantiles) > 1 and grade < RARE:
            quantiles = with_masses(prediction, latent, *timing)
            self._normal = NormalScores(quantiles)
        elif sparse:
            quantiles = poisson_quantiles(prediction, record.actual, *timing)
            self._normal = NormalScores(quantiles)
        if self._normal is not None:
            errors = randomised(*self._normal.forward(latent), latent)
        else:
            errors = self._on_scale(record.actual) - self._centre
        low, high = limits(prediction)
        errors[low == high] = np.nan  # a point that is held tells nothing
        if prediction.calibrated:
            trust = _TRUST_IF_SPARSE if sparse else _TRUST
            self._evidence = _evidence(errors, trust, *timing)
        self._expect_sizes(np.abs(errors), record.day_types)
        # While a point has been exact, its errors say nothing of the others'.
        missed = np.nancumsum(np.abs(errors), axis=1) > np.abs(errors)
        ranked = (self._sizes > 0) & (missed | (errors != 0))
        sizes = np.where(ranked, self._sizes, np.nan)
        scores = errors / sizes
        if self._normal is None and latent.is_vague:
            ends = self._on_scale(np.array([latent.lowest, latent.highest]))
            lowest, highest = to_normal((ends - self._centre) / sizes)
            scores = from_normal(
                randomised(lowest + 0 * errors, highest + 0 * errors, latent)
            )
        self.values = scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)

    def _expect_sizes(self, sizes: Floats, day_types: Ints) -> None:
        """Find the conditional scale of some absolute errors."""
        timing = self._step, self._n_known
        own = self._normal is not None
        if n_axes := self._record.irregular_axes:
            sizes = pooled_along_curve(sizes, n_axes)
        effects = known_effects(sizes, self._centre, day_types, *timing)
        persistence = _PERSISTENCE_WITH_QUANTILES if own else _PERSISTENCE
        self._sizes = conditional_scale(sizes / effects, *timing, persistence)
        if own:
            # The model's quantiles know the shape of its errors better than a
            # few errors do, which at further steps also overlap.
            doubt = _PRIOR_ERRORS / (
                _PRIOR_ERRORS + self._n_known / self._step
            )
            curve = nan_mean(self._sizes, 2)[..., None]
            self._sizes += doubt * (curve - self._sizes)
        if self._evidence is not None:
            change = np.nan_to_num(self._sizes - NORMAL_SIZE)
            self._sizes = NORMAL_SIZE + self._evidence[..., None] * change
        elif np.isnan(self._sizes[:, self._n_known :]).any():
            self._borrow_sizes(self._on_scale(self._actual))
        self._sizes *= effects

    def _borrow_sizes(self, actual: Floats) -> None:
        """Scale the others' sizes to a region that has no error yet."""
        changes = np.ones(actual.shape[:2])
        if self._normal is None:  # by its mean absolute change so far
            steps = nan_mean(np.abs(np.diff(actual, axis=1)), 2)
            steps = np.pad(
                steps, [(0, 0), (self._step + 1, 0)], constant_values=np.nan
            )
            steps = steps[:, : actual.shape[1]]
            counts = np.cumsum(~np.isnan(steps), axis=1)
            changes = np.nancumsum(steps, axis=1) * reciprocal(counts)
            changes[changes == 0] = np.nan
        shared = nan_mean(self._sizes / changes[..., None], 0)
        borrowed = shared * changes[..., None]
        if self._normal is not None:
            borrowed = np.nan_to_num(borrowed, nan=NORMAL_SIZE)
        self._sizes = np.where(np.isnan(self._sizes), borrowed, self._sizes)

    def thresholds(self, levels: Floats) -> Floats:
        """Return the scores' quantiles, ``(level, region, date)``."""
        found = thresholds(
            self.values, self._step, self._record, levels, self._evidence
        )
        prior = prior_thresholds(levels)[:, None, None]
        return _uncrossed(np.where(np.isnan(found), prior, found), levels)

    def to_latent(self, scores: Floats, dates: slice) -> Floats:
        """Turn scores ``(..., region, date, point or 1)`` into values.

        These are yet to be rounded, and clipped to the bounds.
        """
        errors = scores * self._sizes[:, dates]
        if self._normal is not None:
            return self._normal.inverse(errors, dates)
        return self._from_scale(self._centre[:, dates] + errors)

    def _from_scale(self, values: Floats) -> Floats:
        return np.exp(values) if self._prediction.log else values

    def to_values(self, scores: Floats, dates: slice) -> Floats:
        """Turn such scores into values that can happen."""
        return self._supported(self.to_latent(scores, dates), dates)

    def _supported(self, values: Floats, dates: slice) -> Floats:
        on_dates = combine([self._prediction], lambda a: a[0][:, dates])
        return to_support(values, on_dates)

    def quantiles(self, levels: Floats, dates: slice) -> Floats:
        """Return ``(level, region, date, point)`` on some dates."""
        return self.to_values(self.thresholds(levels)[..., dates, None], dates)

    def mean(self, _: Floats, dates: slice) -> Floats:
        """Return the integral of the quantiles, as if at one level."""
        masses = np.diff(ndtr((GRID[1:] + GRID[:-1]) / 2), prepend=0, append=1)
        return np.tensordot(masses[None], self.quantiles(ndtr(GRID), dates), 1)

    def curve_bands(self, levels: Floats, dates: slice) -> Floats:
        """Return the lower ends of whole-curve bands, and then the upper.

        A curve's score is its worst point's, relative to a pointwise 80% band,
        so that the band is as skewed as the errors. That band is drawn towards
        each point's usual width: in a maximum over many points, those whose
        width is underrated that day would otherwise decide.
        """
        scores = self.thresholds(np.array([0.1, 0.5, 0.9]))
        scores[..., : self._n_known] = scores[..., [self._n_known]]
        ends = self.to_latent(scores[..., None], slice(None))
        ends, on_scale = ends.clip(*limits(self._prediction)), self._on_scale
        low, centre, high = on_scale(ends)
        half = (high - low) / 2
        # Of the earlier dates, only those seen by the origin have a say.
        earlier = np.pad(half, [(0, 0), (self._step, 0), (0, 0)])
        earlier = earlier[:, : half.shape[1]]
        counts = np.cumsum(earlier > 0, axis=1) + (half > 0)
        usual = (np.nancumsum(earlier, axis=1) + half) * reciprocal(counts)
        factor = (half * reciprocal(usual)).clip(0.05) ** -_DAMPING
        least = np.maximum(half / 5, nan_mean(half, 2)[..., None] / 20)
        down, up = np.maximum([centre - low, high - centre], least) * factor
        gaps = on_scale(self._actual) - centre
        ratios = np.maximum(gaps * reciprocal(up), -gaps * reciprocal(down))
        worst = np.fmax.reduce(np.where(up > 0, ratios, np.nan), 2)[..., None]
        reach = thresholds(worst, self._step, self._record, levels)
        reach = _uncrossed(np.nan_to_num(reach, nan=2), levels)[..., None]
        ends = np.concatenate([centre - reach * down, centre + reach * up])
        ends = ends[:, :, dates]
        return self._supported(self._from_scale(ends), dates)


def _evidence(errors: Floats, trust: int, step: int, n_known: int) -> Floats:
    """Return how far each date's band rests on errors, ``(region, date)``."""
    counts = np.cumsum(~np.isnan(errors).all(axis=2), axis=1)
    counts = np.pad(counts, [(0, 0), (step, 0)])[:, : errors.shape[1]]
    counts[:, :n_known] = counts[:, n_known : n_known + 1]
    return np.asarray(counts / (counts + trust * step))


def _uncrossed(scores: Floats, levels: Floats) -> Floats:
    """Rearrange thresholds, whose levels have corrections of their own."""
    return np.asarray(np.sort(scores, axis=0)[np.argsort(np.argsort(levels))])


def calibrate(
    record: ForecastRecord,
    method: Callable[[ConformityScores, Floats, slice], Floats],
    levels: Sequence[float],
    origins: range,
) -> Floats:
    """Apply a method of `ConformityScores` to the forecasts of some origins.

    Returns:
        An array ``(level, step, region, origin, point)``.
    """

    def by_step(part: ForecastRecord) -> Floats:
        found = [
            method(
                ConformityScores(part, h + 1),
                np.array(levels),
                slice(origins.start + h, origins.stop + h, origins.step),
            )
            for h in range(record.horizon)
        ]
        return np.stack(found, axis=1)

    parts, order = pools(record)
    return np.concatenate([by_step(part) for part in parts], 2)[:, :, order]
