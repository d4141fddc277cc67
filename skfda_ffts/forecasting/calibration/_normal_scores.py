"""Errors as normal scores under a model's own quantiles."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from ..._numerics.linalg import nan_mean, reciprocal
from ..._numerics.typing import Floats, Ints
from ._censoring import LatentRange

_FLOOR = 0.05  # the tails' least slope, as a share of the curve's mean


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

    def forward(self, latent: LatentRange) -> tuple[Floats, Floats]:
        """Return the lowest and highest scores that give some outcomes."""
        lowest, highest = self._scores_of(latent.lowest)
        if (latent.highest > latent.lowest).any():
            _, highest = self._scores_of(latent.highest)
        return lowest, highest

    def _scores_of(self, values: Floats) -> tuple[Floats, Floats]:
        """Return two scores, which differ where quantiles are tied."""
        low, high = self._knots[0], self._knots[-1]
        lowest = (
            self._scores[0]
            + np.minimum(values - low, 0) * reciprocal(self._slopes[0])
            + np.maximum(values - high, 0) * reciprocal(self._slopes[1])
        )
        lowest = np.where(self._slopes[0] > 0, lowest, np.nan)
        tied = np.zeros(lowest.shape)
        for k, gap in enumerate(np.diff(self._scores)):
            width = self._knots[k + 1] - self._knots[k]
            above = values - self._knots[k]
            share = (above * reciprocal(width)).clip(0, 1)
            lowest += gap * np.where(width > 0, share, above > 0)
            tied += gap * ((width == 0) & (above == 0))
        return lowest, lowest + tied

    def inverse(self, scores: Floats, rows: Ints | slice) -> Floats:
        """Return the values, in some rows, of scores with leading axes."""
        knots, slopes = self._knots[:, :, rows], self._slopes[:, :, rows]
        values = knots[0] + slopes[0] * np.minimum(scores - self._scores[0], 0)
        values += slopes[1] * np.maximum(scores - self._scores[-1], 0)
        for k, gap in enumerate(np.diff(self._scores)):
            share = ((scores - self._scores[k]) / gap).clip(0, 1)
            values += share * (knots[k + 1] - knots[k])
        return np.asarray(values)
