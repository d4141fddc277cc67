"""Quantiles and whole-curve bands from a model's out-of-sample errors."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from ..._numerics.linalg import reciprocal
from ..._numerics.typing import Floats
from .._prediction import combine
from .._record import ForecastRecord
from ._conformal import prior_thresholds, thresholds
from ._scale import NormalScores, conditional_scale, nan_mean
from ._sufficiency import log_or_nan, pools

_LARGEST_SCORE = 50
# How much of a recent rise in the errors is passed on: less where the model's
# own quantiles have allowed for it.
_PERSISTENCE = 0.6
_PERSISTENCE_WITH_QUANTILES = 0.3
_PRIOR_ERRORS = 10
# Quantiles that are trusted move half way to the calibrated ones with so many
# independent errors.
_TRUST = 30
_NORMAL_SIZE = (2 / np.pi) ** 0.5  # a standard normal's mean absolute value
_MEAN_EDGES = np.r_[0, ndtr(np.linspace(-2.6, 2.6, 21)), 1]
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
        self._step, self._n_known = step, record.n_known
        prediction = combine([record.predictions], lambda a: a[0][step - 1])
        self._bounds, self._log = prediction.bounds, prediction.log
        actual, self._centre = record.actual, prediction.point
        self._actual = actual
        self._normal, persistence = None, _PERSISTENCE
        if len(prediction.quantiles) > 1:
            self._normal = NormalScores(prediction.quantiles)
            errors = self._normal.forward(actual)
            persistence = _PERSISTENCE_WITH_QUANTILES
        else:
            if self._log:
                actual, self._centre = (
                    log_or_nan(actual),
                    log_or_nan(self._centre),
                )
            errors = actual - self._centre
        if self._bounds is not None:  # a point that is held tells nothing
            errors[self._bounds[0] == self._bounds[1]] = np.nan
        self._sizes = conditional_scale(
            errors, step, self._n_known, persistence
        )
        if self._normal is not None:
            # The model's quantiles know the shape of its errors better than a
            # few errors do, which at further steps also overlap.
            doubt = _PRIOR_ERRORS / (_PRIOR_ERRORS + self._n_known / step)
            curve = nan_mean(self._sizes, 2)[..., None]
            self._sizes += doubt * (curve - self._sizes)
        self._evidence = None
        if prediction.calibrated:
            self._evidence = _evidence(errors, step, self._n_known)
            change = np.nan_to_num(self._sizes - _NORMAL_SIZE)
            self._sizes = _NORMAL_SIZE + self._evidence[..., None] * change
        elif np.isnan(self._sizes[:, self._n_known :]).any():
            self._borrow_sizes(actual)
        # While a point has been exact, its errors say nothing of the others'.
        missed = np.nancumsum(np.abs(errors), axis=1) > np.abs(errors)
        ranked = (self._sizes > 0) & (missed | (errors != 0))
        scores = errors / np.where(ranked, self._sizes, np.nan)
        self.values = scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)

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
            borrowed = np.nan_to_num(borrowed, nan=_NORMAL_SIZE)
        self._sizes = np.where(np.isnan(self._sizes), borrowed, self._sizes)

    def thresholds(self, levels: Floats) -> Floats:
        """Return the scores' quantiles, ``(level, region, date)``."""
        found = thresholds(self.values, self._step, self._n_known, levels)
        prior = prior_thresholds(levels)[:, None, None]
        if self._evidence is not None:
            prior = ndtri(levels)[:, None, None] / _NORMAL_SIZE
            found = prior + self._evidence * (found - prior)
        return _uncrossed(np.where(np.isnan(found), prior, found), levels)

    def to_values(self, scores: Floats, dates: slice) -> Floats:
        """Turn scores ``(..., region, date, point or 1)`` into values."""
        errors = scores * self._sizes[:, dates]
        if self._normal is not None:
            values = self._normal.inverse(errors, dates)
        else:
            values = self._centre[:, dates] + errors
            values = np.exp(values) if self._log else values
        return self._clipped(values, dates)

    def _clipped(self, values: Floats, dates: slice) -> Floats:
        if self._bounds is None:
            return values
        return values.clip(*(end[:, dates] for end in self._bounds))

    def quantiles(self, levels: Floats, dates: slice) -> Floats:
        """Return ``(level, region, date, point)`` on some dates."""
        return self.to_values(self.thresholds(levels)[..., dates, None], dates)

    def mean(self, _: Floats, dates: slice) -> Floats:
        """Return the integral of the quantiles, as if at one level."""
        middles = (_MEAN_EDGES[1:] + _MEAN_EDGES[:-1]) / 2
        values = self.quantiles(middles, dates)
        return np.tensordot(np.diff(_MEAN_EDGES)[None], values, 1)

    def curve_bands(self, levels: Floats, dates: slice) -> Floats:
        """Return the lower ends of whole-curve bands, and then the upper.

        A curve's score is its worst point's, relative to a pointwise 80% band,
        so that the band is as skewed as the errors. That band is drawn towards
        each point's usual width: in a maximum over many points, those whose
        width is underrated that day would otherwise decide.
        """
        scores = self.thresholds(np.array([0.1, 0.5, 0.9]))
        scores[..., : self._n_known] = scores[..., [self._n_known]]
        ends = self.to_values(scores[..., None], slice(None))
        on_scale = log_or_nan if self._log else np.asarray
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
        limits = thresholds(worst, self._step, self._n_known, levels)
        limits = _uncrossed(np.nan_to_num(limits, nan=2), levels)[..., None]
        ends = np.concatenate([centre - limits * down, centre + limits * up])
        ends = ends[:, :, dates]
        return self._clipped(np.exp(ends) if self._log else ends, dates)


def _evidence(errors: Floats, step: int, n_known: int) -> Floats:
    """Return how far each date's band rests on errors, ``(region, date)``."""
    counts = np.cumsum(~np.isnan(errors).all(axis=2), axis=1)
    counts = np.pad(counts, [(0, 0), (step, 0)])[:, : errors.shape[1]]
    counts[:, :n_known] = counts[:, n_known : n_known + 1]
    return np.asarray(counts / (counts + _TRUST * step))


def _uncrossed(limits: Floats, levels: Floats) -> Floats:
    """Rearrange thresholds, whose levels have corrections of their own."""
    return np.asarray(np.sort(limits, axis=0)[np.argsort(np.argsort(levels))])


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
    groups, parts = pools(record), []
    for regions in groups:
        part = record if len(groups) == 1 else record.of_regions(regions)
        by_step = [
            method(
                ConformityScores(part, h + 1),
                np.array(levels),
                slice(origins.start + h, origins.stop + h, origins.step),
            )
            for h in range(record.horizon)
        ]
        parts.append(np.stack(by_step, axis=1))
    order = np.argsort(np.concatenate(groups))
    return np.concatenate(parts, axis=2)[:, :, order]
