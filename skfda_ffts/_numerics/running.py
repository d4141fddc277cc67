"""Moments that follow a window of rows as it moves on."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from .linalg import column_means
from .sample import Sample
from .typing import Floats

_MOST_UPDATES = 16  # with more rows to add or remove, starting anew is faster
_COLLAPSE = 1e-4  # a sum of squares that has shrunk so has lost 4 digits


class RunningMoments:
    """Means and cross-products of consecutive rows, by Welford's updates.

    Args:
        x: The predictors of all rows that a window may hold.
        y: Their responses.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        self._rows = np.hstack([x, y])
        self._split = x.shape[1]
        self._span = range(0)

    def _restart(self, span: range) -> None:
        rows = self._rows[span.start : span.stop]
        # Updates work on the distance from here, so a large mean is harmless.
        self._origin = column_means(rows)
        centred = rows - self._origin
        self._mean = centred.mean(axis=0)
        centred -= self._mean
        self._products = centred.T @ centred
        self._peak = self._products.diagonal().copy()

    def _update(self, row: int, sign: int, count: int) -> None:
        """Add or remove a row, after which there are ``count``."""
        gap = self._rows[row] - self._origin - self._mean
        self._mean += sign / count * gap
        weight = sign * (count - sign) / count
        self._products = blas.dger(
            weight, gap, gap, a=self._products.T, overwrite_a=True
        ).T

    def move_to(self, span: range) -> Sample:
        """Return later rows as a sample, valid until the next move."""
        old, self._span = self._span, span
        added = range(old.stop, span.stop)
        removed = range(old.start, span.start)
        if not old or len(added) + len(removed) > _MOST_UPDATES:
            self._restart(span)
        else:
            for count, row in enumerate(added, len(old) + 1):
                self._update(row, 1, count)
            self._peak = np.maximum(self._peak, self._products.diagonal())
            for row in removed:
                self._update(row, -1, span.stop - row - 1)
            if np.any(self._products.diagonal() < _COLLAPSE * self._peak):
                self._restart(span)
        rows, means = (
            self._rows[span.start : span.stop],
            self._origin + self._mean,
        )
        return _Summed(rows, self._split, means, self._products)


class _Summed(Sample):
    """A sample whose moments are known without a pass over its rows."""

    def __init__(
        self, rows: Floats, split: int, means: Floats, products: Floats
    ) -> None:
        super().__init__(rows[:, :split], rows[:, split:])
        variances = products.diagonal() / len(rows)
        self.x_mean, self.y_mean = means[:split], means[split:]
        self.x_variance, self.y_variance = variances[:split], variances[split:]
        self.cross = products[:split, split:] / len(rows)
        self._products = products[:split, :split]

    @cached_property
    def covariance(self) -> Floats:
        return self._products / len(self)

    def covariance_with(self, columns: slice, directions: Floats) -> Floats:
        return directions.T @ self._products[columns] / len(self)
