"""Robust inference on any linear regression on curves.

An estimator's own directions, such as factors or splines with zeros, depend on
the response, and leave out what else of a curve moves with them. Principal
components do neither, so inference is by least squares on those, with a
long-run variance.
"""

import numpy as np

from .._checks import require_rows
from .._numerics.linalg import places_of, principal_axes
from .._numerics.sample import Sample
from .._numerics.sandwich import Contrasts, Sandwich
from .._numerics.typing import Bools, Floats
from ..preprocessing import FactorProblem

_LEAST_SHARE = 0.95  # of a curve's variance
# Components are added until one has a standard error so many times the size of
# a kernel that would explain all that the fit does. What the rest leave out is
# then small beside the band.
_UNRESOLVED = 1.5


def _n_components(variances: Floats, n_rows: int, noise: float) -> int:
    """Return how many a curve needs, given the ratio of noise to signal."""
    shares = variances / max(variances.sum(), 1e-300)
    resolved = np.sum(shares * n_rows * _UNRESOLVED**2 > noise)
    return 1 + int(
        max(np.searchsorted(shares.cumsum(), _LEAST_SHARE), resolved)
    )


class ComponentRegression:
    """The response on each curve's principal components, and on the scalars.

    An index counts the curves, the scalars, and then the intercept.

    Args:
        problem: The inner products.
        sample: The rows.
    """

    def __init__(self, problem: FactorProblem, sample: Sample) -> None:
        self._problem, self._sample = problem, sample
        self._contrasts: dict[int, Contrasts] = {}
        self._spectra = []
        for block in problem.blocks:
            root = np.sqrt(problem.x_weights[block])
            variances, axes = principal_axes(sample.x_centred[:, block] * root)
            self._spectra.append((variances, axes / root[:, None]))
        self._regress(noise=1)
        total, left = (
            np.sum(each**2 @ problem.y_weights)
            for each in (sample.y_centred, self._regression.residuals)
        )
        if left < total / 2:
            self._regress(noise=left / (total - left))

    def _regress(self, noise: float) -> None:
        """Choose the components, which may use up a third of the rows."""
        problem, x = self._problem, self._sample.x_centred
        scalars = x[:, problem.scalars]
        room = len(x) // 3 - scalars.shape[1]
        most = max(room // max(len(problem.blocks), 1), 1)
        self._shapes = [
            axes[:, : min(_n_components(variances, len(x), noise), most)]
            for variances, axes in self._spectra
        ]
        scores = [
            x[:, block] * problem.x_weights[block] @ shapes
            for block, shapes in zip(problem.blocks, self._shapes, strict=True)
        ]
        self._shapes += [np.ones((1, 1))] * scalars.shape[1]
        self._places = places_of([shape.shape[1] for shape in self._shapes])
        self._design = np.column_stack([*scores, scalars, np.ones(len(x))])
        require_rows(len(x), self._design.shape[1] + 2, "robust inference")
        self._regression = self._fit(self._design)

    def _fit(self, design: Floats) -> Sandwich:
        sample = self._sample
        return Sandwich(
            design, sample.y_centred, steps=sample.steps, dates=sample.dates
        )

    def _matrix(self, index: int) -> Floats:
        """Return the map from the coefficients to a term's values."""
        if index < len(self._shapes):
            shapes = self._shapes[index]
            matrix = np.zeros((len(shapes), self._design.shape[1]))
            matrix[:, self._places[index]] = shapes
            return matrix
        means = self._sample.x_mean * self._problem.x_weights
        kernels = [self._matrix(i) for i in range(len(self._shapes))]
        matrix = -means[None] @ np.vstack(kernels)
        matrix[0, -1] = 1
        return matrix

    def contrasts(self, index: int) -> Contrasts:
        """Return a term's values; the intercept's lack the response's mean."""
        if index not in self._contrasts:
            self._contrasts[index] = Contrasts(
                [self._regression], self._matrix(index)
            )
        return self._contrasts[index]

    def effects(self, index: int, changes: Floats) -> Contrasts:
        """Return those of some changes in a predictor, ``(change, value)``."""
        if index < len((problem := self._problem).blocks):
            changes = changes * problem.x_weights[problem.blocks[index]]
        return Contrasts([self._regression], changes @ self._matrix(index))

    def coefficient(self, index: int) -> tuple[Floats, Floats]:
        """Return an estimate and its standard error, in its inner product."""
        contrasts = self.contrasts(index)
        level = self._sample.y_mean[:, None] * (index == len(self._shapes))
        return level + contrasts.estimate, contrasts.std_error

    def freedom(self, index: int) -> Floats:
        """Return the degrees of freedom of those standard errors."""
        return self.contrasts(index).freedom

    def largest_t_values(
        self, index: int, n_draws: int, rng: np.random.Generator
    ) -> Floats:
        """Return sorted draws of a coefficient's largest absolute t-value."""
        return self.contrasts(index).largest_t_values(n_draws, rng)

    def p_value(self, index: int) -> float:
        """Test that a term covaries with nothing that the others leave."""
        return self._regression.p_value(
            self._places[index], self._problem.y_weights
        )

    def p_values_among(self, curves: Bools) -> Floats:
        """Test each of some curves, in a regression without the other curves."""
        used = np.ones(self._design.shape[1], dtype=bool)
        for index in np.flatnonzero(~curves):
            used[self._places[index]] = False
        regression = self._fit(self._design[:, used])
        counts = [self._shapes[i].shape[1] for i in np.flatnonzero(curves)]
        return np.array(
            [
                regression.p_value(place, self._problem.y_weights)
                for place in places_of(counts)
            ]
        )
