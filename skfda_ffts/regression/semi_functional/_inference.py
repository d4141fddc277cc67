"""The sampling error of the semi-functional model."""

import math

import numpy as np

from ..._numerics.sample import Sample
from ..._numerics.sandwich import Contrasts, Sandwich
from ..._numerics.typing import Floats, Ints
from ...representation import Term
from ._ar_errors import LaggedMoments, continue_errors, lagged_rows
from ._design import Features


class FilteredRegression:
    """A fit of given sizes, as least squares on each point's filtered rows.

    The lagged errors are further columns, as in a Gauss-Newton step, so that
    the errors allow for the autoregression being estimated.
    """

    def __init__(
        self, features: Features, sample: Sample, m: int, j: int, q: int
    ) -> None:
        self._features, self._places = features, features.places(m, j)
        self._columns = features.columns(m, j)
        x, y = features.rows(sample.x)[:, self._columns], sample.y_centred
        rows = lagged_rows(sample.steps, q)
        steps = sample.steps[rows[0]]
        dates = None if sample.dates is None else sample.dates[rows[0]]
        fit = LaggedMoments(x, y, rows).fit(np.arange(x.shape[1]), q)
        errors, self._points = y - x @ fit.coefs.T, []
        for point, ar in enumerate(fit.ar):
            taps = np.append(1, -ar)
            design = np.hstack(
                [np.tensordot(taps, x[rows], 1), errors[rows[1:], point].T]
            )
            filtered = (taps @ y[rows, point])[:, None]
            self._points.append(
                Sandwich(design, filtered, steps=steps, dates=dates)
            )

    def _matrix(self, term: Term) -> Floats:
        place = self._places[term.name]
        shapes = self._features.shapes(term, len(place))
        matrix = np.zeros((shapes.shape[1], len(self._points[0].coefs)))
        matrix[:, np.isin(self._columns, place).nonzero()[0]] = shapes.T
        return matrix

    def contrasts(self, term: Term) -> Contrasts:
        """Return a term's values at each point of the response."""
        return Contrasts(self._points, self._matrix(term))

    def effects(self, term: Term, changes: Floats) -> Contrasts:
        """Return those of some changes in a predictor, ``(change, value)``."""
        return Contrasts(
            self._points, changes * term.weights @ self._matrix(term)
        )

    def ar_std_errors(self) -> Floats:
        """Return those of the errors' coefficients, a row a response."""
        matrix = np.eye(len(self._points[0].coefs))[len(self._columns) :]
        return Contrasts(self._points, matrix).std_error


def bootstrap_coefs(
    features: Features,
    sample: Sample,
    columns: Ints,
    theta: Floats,
    ar: Floats,
    n_draws: int,
    rng: np.random.Generator,
) -> Floats:
    """Return coefficients refitted on resampled innovations."""
    order = ar.shape[1]
    x = features.rows(sample.x)
    rows = lagged_rows(sample.steps, order)
    fitted = x @ theta
    errors = (sample.y_centred - fitted)[rows]
    shocks = errors[0] - np.einsum("ltr,rl->tr", errors[1:], ar)
    # Fitting has used up some of their variance.
    used = len(columns) + order
    shocks *= np.sqrt(len(shocks) / max(len(shocks) - used, 1))
    ranks = np.argsort(np.argsort(sample.steps))
    draws = np.zeros((n_draws, *theta.shape))
    batch = max(1, 500 // fitted.shape[1])
    for part in np.array_split(range(n_draws), math.ceil(n_draws / batch)):
        picks = rng.integers(len(shocks), size=(len(x) + 100, len(part)))
        noise = continue_errors(ar, fitted[:0], shocks[picks])
        y = (fitted[:, None] + noise[100 + ranks]).reshape(len(x), -1)
        fit = LaggedMoments(x, y, rows).fit(columns, order, 1e-5)
        coefs = fit.coefs.reshape(len(part), fitted.shape[1], -1)
        draws[np.ix_(part, columns)] = coefs.swapaxes(1, 2)
    return draws
