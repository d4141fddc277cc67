"""Least squares whose errors may be heteroskedastic and autocorrelated."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .linalg import reciprocal, solve_normal
from .long_run import Correction, LongRunVariance, norm_p_value
from .typing import Floats, Ints

_BATCH = 2_000_000  # numbers that a bootstrap holds at once


class Sandwich:
    """Least squares, with a `LongRunVariance`.

    Args:
        design: ``(n, n_columns)``, with a constant if one is wanted.
        y: ``(n, n_responses)``.
        steps: As in `Sample`.
        dates: Likewise.
        ridge: What to add to each column's sum of squares.

    Attributes:
        pull: Each row's weight in each coefficient, ``(n_columns, n)``.
        coefs: ``(n_columns, n_responses)``.
        residuals: Like ``y``.
        dates: Each row's place among the dates.
    """

    def __init__(
        self,
        design: Floats,
        y: Floats,
        *,
        steps: Ints | None = None,
        dates: Ints | None = None,
        ridge: Floats | None = None,
    ) -> None:
        self._design, gram = design, design.T @ design
        if ridge is not None:
            gram += np.diag(ridge)
        self.pull = solve_normal(gram, design.T)
        self.coefs = self.pull @ y
        self.residuals = y - design @ self.coefs
        steps = np.arange(len(y)) if steps is None else steps
        self._order = np.argsort(steps, kind="stable")
        self.dates = np.unique(
            steps if dates is None else dates, return_inverse=True
        )[1]

    def partial_out(self, rows: Floats) -> Floats:
        """Return what the design leaves of some series, ``(series, n)``."""
        return np.asarray(rows - rows @ self._design @ self.pull)

    @cached_property
    def long_run(self) -> LongRunVariance:
        """That of the errors."""
        return LongRunVariance(
            self.residuals, self._order, self.dates, self.partial_out
        )

    def p_value(self, columns: slice, weights: Floats) -> float:
        """Test that some columns explain nothing that the others leave.

        The statistic is the norm of their partial covariance with the
        responses, so the columns' units weigh in it.

        Args:
            columns: Those to test.
            weights: Each response's weight in that norm.
        """
        tested = self._design[:, columns]
        others = np.delete(self._design, columns, axis=1)
        slopes = solve_normal(others.T @ others, others.T @ tested)
        rest = (tested - others @ slopes).T
        variances = np.sum(rest**2, axis=1)
        if variances.sum() <= 1e-10 * np.sum(tested**2):
            return 1.0
        root = np.sqrt(weights)
        return norm_p_value(
            rest @ self._design @ self.coefs * root,
            self.long_run.copies(rest, self.residuals * root),
            self.long_run.correction(rest).mixed(variances),
        )


class Contrasts:
    """Linear combinations of coefficients, and their sampling error.

    Args:
        fits: Regressions with the same rows and like columns. Their responses
            are put one after another.
        matrix: ``(contrast, coefficient)``.

    Attributes:
        estimate: ``(response, contrast)``.
    """

    def __init__(self, fits: Sequence[Sandwich], matrix: Floats) -> None:
        self._fits, self._used = fits, matrix.any(axis=0)
        self._matrix = matrix[:, self._used]
        self.estimate = np.vstack([(matrix @ fit.coefs).T for fit in fits])

    @cached_property
    def _corrections(self) -> list[Correction]:
        pulls = [fit.pull[self._used] for fit in self._fits]
        return [
            fit.long_run.correction(pull).mixed(
                self._matrix**2 * np.sum(pull**2, axis=1)
            )
            for fit, pull in zip(self._fits, pulls, strict=True)
        ]

    def _squares(self, fit: Sandwich, residuals: Floats) -> Floats:
        """Return the copies' sums of squares, ``(response, contrast)``."""
        squares = np.zeros((len(self._matrix), residuals.shape[1]))
        if self._used.any():
            for copy in fit.long_run.copies(fit.pull[self._used], residuals):
                squares += (self._matrix @ copy) ** 2
        return squares.T

    @cached_property
    def std_error(self) -> Floats:
        """Those of `estimate`."""
        variances = [
            self._squares(fit, fit.residuals) * correction.factor
            for fit, correction in zip(
                self._fits, self._corrections, strict=True
            )
        ]
        return np.asarray(np.sqrt(np.vstack(variances)))

    @cached_property
    def freedom(self) -> Floats:
        """The degrees of freedom of each `std_error`."""
        widths = [fit.residuals.shape[1] for fit in self._fits]
        return np.repeat([c.freedom for c in self._corrections], widths, 0)

    def largest_t_values(
        self, n_draws: int, rng: np.random.Generator
    ) -> Floats:
        """Return sorted draws of the largest absolute t-value.

        With a fixed number of cosines, a t-value's law hardly depends on the
        errors' autocorrelation. So a wild bootstrap with a sign for each date
        will do.
        """
        dates, largest = self._fits[0].dates, np.zeros(n_draws)
        signs = rng.choice([-1.0, 1.0], (dates.max() + 1, n_draws))
        for fit, correction in zip(self._fits, self._corrections, strict=True):
            size = fit.residuals.size + 64 * fit.coefs[self._used].size
            n_batches = min(math.ceil(n_draws * size / _BATCH), n_draws)
            for draws in np.array_split(range(n_draws), n_batches):
                noise = (
                    signs[:, draws][dates, :, None] * fit.residuals[:, None]
                )
                noise = noise.reshape(len(dates), -1)
                errors = (self._matrix @ (fit.pull[self._used] @ noise)).T
                squares = self._squares(fit, fit.partial_out(noise.T).T)
                ratios = errors**2 * reciprocal(
                    squares * correction.white_factor
                )
                largest[draws] = np.maximum(
                    largest[draws], ratios.reshape(len(draws), -1).max(axis=1)
                )
        return np.sort(np.sqrt(largest))
