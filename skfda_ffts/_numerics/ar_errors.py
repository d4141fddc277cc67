"""Least squares with autoregressive errors (Yang, Chen and Zhou, 2025).

Each response column has its own coefficients and its own autoregression.
"""

from dataclasses import dataclass

import numpy as np

from .typing import Floats, Ints

_MOST_STEPS = 2000


def lagged_rows(steps: Ints, order: int) -> Ints:
    """Return rows (first) with their predecessors, ``(order + 1, n)``.

    Args:
        steps: Each row's place in time. A row counts only if the ``order``
            steps before it are rows too.
        order: The number of lags.
    """
    ranked = np.argsort(steps)
    wanted = steps - np.arange(order + 1)[:, None]
    found = ranked[np.searchsorted(steps, wanted, sorter=ranked)]
    return np.asarray(found[:, (steps[found] == wanted).all(axis=0)])


def _solve(gram: Floats, right: Floats) -> Floats:
    """Solve many normal equations; twin columns share, and zeros get none."""
    variances = np.einsum("...jj->...j", gram)
    scale = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))[..., None]
    unit = gram * scale * scale.swapaxes(-1, -2)
    unit += 1e-12 * np.eye(gram.shape[-1])
    return np.asarray(scale * np.linalg.solve(unit, scale * right))


@dataclass(frozen=True)
class ARFit:
    """The estimates, with a row for each response column.

    Attributes:
        coefs: Those of the regression.
        ar: Those of the autoregression, from lag 1 on.
        variance: That of the innovations.
        converged: Whether the iteration came to rest.
    """

    coefs: Floats
    ar: Floats
    variance: Floats
    converged: bool


class LaggedMoments:
    """Cross-products at all pairs of lags, which serve every smaller model.

    Args:
        x: The regressors, a constant among them.
        y: The responses.
        rows: From `lagged_rows`.
    """

    def __init__(self, x: Floats, y: Floats, rows: Ints) -> None:
        xs, ys = x[rows], y[rows]
        self.n = rows.shape[1]
        self._xx = xs.swapaxes(1, 2)[:, None] @ xs / self.n
        self._xy = xs.swapaxes(1, 2)[:, None] @ ys / self.n
        self._yy = np.einsum("atr,btr->rab", ys, ys) / self.n

    def fit(self, columns: Ints, order: int, tolerance: float = 1e-9) -> ARFit:
        """Alternate between the regression and the autoregression.

        Args:
            columns: The regressors to use.
            order: The number of lags.
            tolerance: The relative fall in the variance at which to stop.
        """
        size, width = order + 1, len(columns)
        xx = self._xx[:size, :size, columns][..., columns]
        xy, yy = self._xy[:size, :size, columns], self._yy[:, :size, :size]
        coefs = _solve(xx[0, 0], xy[0, 0]).T
        ar, variance = (
            np.zeros((len(coefs), order)),
            np.full(len(coefs), np.inf),
        )
        rounding = 1e-13 * yy[:, 0, 0]
        for _ in range(_MOST_STEPS):
            mixed = np.einsum("abjr,rj->rab", xy, coefs)
            fitted = np.einsum("abjr,rj->rab", xx @ coefs.T, coefs)
            errors = yy - mixed - mixed.swapaxes(1, 2) + fitted
            if order:
                # Where the regression is exact, only rounding errors are left.
                noisy = (errors[:, 0, 0] > 10 * rounding)[:, None, None]
                ar = _solve(errors[:, 1:, 1:] * noisy, errors[:, 1:, :1])[
                    ..., 0
                ]
            taps = np.concatenate([np.ones((len(ar), 1)), -ar], axis=1)
            pairs = (taps[:, :, None] * taps[:, None]).reshape(len(ar), -1)
            previous = variance
            variance = np.maximum(
                np.sum(pairs * errors.reshape(len(ar), -1), 1), 0
            )
            if not order or np.all(
                previous - variance <= tolerance * variance + rounding
            ):
                return ARFit(coefs, ar, variance, converged=True)
            gram = pairs @ xx.reshape(size**2, -1)
            right = np.einsum(
                "rp,pjr->rj", pairs, xy.reshape(size**2, width, -1)
            )
            coefs = _solve(gram.reshape(-1, width, width), right[..., None])[
                ..., 0
            ]
        return ARFit(coefs, ar, variance, converged=False)

    def bic(self, fit: ARFit) -> float:
        """Return the paper's (2.6), averaged over the responses."""
        floor = 1e-12 * self._yy[:, 0, 0] + 1e-300
        size = fit.coefs.shape[1] + fit.ar.shape[1]
        return float(
            np.log(np.maximum(fit.variance, floor)).mean()
            + size * np.log(self.n) / self.n
        )


def largest_roots(ar: Floats) -> Floats:
    """Return each autoregression's growth rate; below 1 it is stationary."""
    count, order = ar.shape
    if not order:
        return np.zeros(count)
    companions = np.tile(np.eye(order, k=-1), (count, 1, 1))
    companions[:, 0] = ar
    return np.asarray(np.abs(np.linalg.eigvals(companions)).max(axis=1))


def continue_errors(ar: Floats, errors: Floats, shocks: Floats) -> Floats:
    """Run the autoregressions on, a row of ``shocks`` a step.

    Args:
        ar: The coefficients, a row for each response column.
        errors: The errors so far, oldest first. One that is NaN, or earlier
            than these, is replaced by its expectation.
        shocks: The innovations to come, ``(steps, ..., n_responses)``.
    """
    order = ar.shape[1]
    path = np.zeros((order + len(errors) + len(shocks), *shocks.shape[1:]))
    for t in range(order, len(path)):
        path[t] = np.einsum("l...r,rl->...r", path[t - order : t], ar[:, ::-1])
        if (row := t - order) < len(errors):
            path[t] = np.where(np.isnan(errors[row]), path[t], errors[row])
        else:
            path[t] += shocks[row - len(errors)]
    return path[order + len(errors) :]
