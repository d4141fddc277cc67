"""Tests of the terms that the lasso kept."""

import numpy as np
from scipy import special

from ..._numerics.fourier import Complexes
from ..._numerics.linalg import reciprocal
from ..._numerics.long_run import norm_p_value
from ..._numerics.sample import Sample
from ..._numerics.sandwich import Sandwich
from ..._numerics.typing import Bools, Floats
from .._selection import eliminate
from ._solver import SparseGroupProblem


class Elimination:
    """Tests of a sieve's terms, after a refit by least squares.

    Args:
        problem: The moments of the regression.
        sample: Its rows.
        x: Their columns for one axis, ``(frequency, row, column)``.
        y: Their responses, ``(axis and frequency, row)``.
    """

    def __init__(
        self,
        problem: SparseGroupProblem,
        sample: Sample,
        x: Complexes,
        y: Complexes,
    ) -> None:
        self._problem, self._sample, self._x, self._y = problem, sample, x, y

    def prune(self, kept: Bools, level: float, *, quick: bool) -> Bools:
        """Return the columns that survive among some that are kept.

        Wald tests under white noise go first, and leave few terms for the slow
        tests with a long-run variance. ``quick`` stops after the first.
        """
        owners = self._problem.owners
        terms = np.bincount(owners, kept) > 0
        terms = eliminate(
            terms, lambda t: self._wald_p_values(t[owners]), level
        )
        if not quick:
            terms = eliminate(
                terms, lambda t: self._long_run_p_values(t[owners]), level
            )
        return np.asarray(terms[owners])

    def _wald_p_values(self, kept: Bools) -> Floats:
        """Return p-values under white noise: quick, and seldom too high."""
        problem = self._problem
        inverse, cross = problem.inverse(kept), problem.cross[:, kept]
        coefs = (inverse @ cross[..., None])[..., 0]
        left = problem.total - np.sum(coefs.conj() * cross, axis=1).real
        left = np.maximum(left, 1e-12 * problem.total.sum()) / problem.parts
        noise = left[:, None] / max(problem.n - 1 - int(kept.sum()), 1)
        spread = noise * np.einsum("fjj->fj", inverse).real
        ratios = np.abs(coefs) ** 2 * reciprocal(spread)
        terms = np.unique(problem.owners[kept], return_inverse=True)[1]
        sizes = np.bincount(terms) * problem.parts.sum()
        sums = np.bincount(terms, ratios.sum(axis=0))
        return np.asarray(special.chdtrc(sizes, sums))

    def _long_run_p_values(self, kept: Bools) -> Floats:
        """Allow for errors that are correlated in time and along the curve.

        The statistic is the norm of a term's t-values under white noise.
        """
        problem, sample = self._problem, self._sample
        x = np.tile(self._x[:, :, kept], (len(self._y) // len(self._x), 1, 1))
        inverse = problem.inverse(kept)
        coefs = (inverse @ problem.cross[:, kept, None])[..., 0]
        errors = self._y - (x @ coefs[..., None])[..., 0]
        noise = np.mean(np.abs(errors) ** 2, axis=1, keepdims=True)
        noise = np.maximum(noise, 1e-12 * problem.total.sum())
        spread = noise * np.einsum("fjj->fj", inverse).real
        scales = reciprocal(np.sqrt(np.maximum(spread, 0)))
        # How persistent a column is, is read where it varies most.
        strongest = np.einsum("fjj->fj", problem.gram).real[:, kept].argmax(0)
        columns = x[strongest, :, range(len(strongest))]
        design = np.vstack([columns.real + columns.imag, np.ones(problem.n)])
        fit = Sandwich(
            design.T,
            np.vstack([errors.real, errors.imag]).T,
            steps=sample.steps,
            dates=sample.dates,
        )
        correction = fit.long_run.correction(fit.pull[:-1])
        # A curve's column differs by frequency, and that one has the fewest
        # degrees of freedom. So it gets those of the plain cosine estimator.
        is_curve = (x[1:] != x[0]).any(axis=(0, 1))
        correction.freedom[is_curve] = len(fit.long_run.cosines)
        summands = (x @ (inverse * scales[:, None])).conj() * errors[..., None]
        copies = (fit.long_run.cosines @ summands.view(float)).view(complex)
        totals, owners = problem.n * coefs * scales, problem.owners[kept]
        return np.array(
            [
                norm_p_value(
                    totals[:, term],
                    copies[:, :, term].swapaxes(0, 1),
                    correction.mixed(1.0 * term),
                )
                for term in owners == np.unique(owners)[:, None]
            ]
        )
