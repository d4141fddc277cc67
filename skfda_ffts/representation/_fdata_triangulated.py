"""Surfaces in a triangulated basis."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from skfda.representation import FDataGrid

from .._numerics import bernstein
from .._numerics.typing import Bools, Floats
from ._subclass import ClosedFDataBasis
from ._triangulated_basis import Order, TriangulatedBasis
from ._triangulation import Triangulation


class FDataTriangulated(ClosedFDataBasis):
    """Piecewise polynomial surfaces that know where they are zero.

    Args:
        basis: A `TriangulatedBasis`.
        coefficients: A row for each surface.
        **names: Names and extrapolation, as for ``FDataBasis``.

    Examples:
        >>> mesh = Triangulation.regular([0, 1], [0, 1])
        >>> basis = TriangulatedBasis(mesh, degree=1)
        >>> surface = FDataTriangulated(basis, [0, 3, 0, 0, 0, 0])
        >>> surface.zero_triangles
        array([[False,  True]])
        >>> (surface + surface).integrate().round(6)
        array([[1.]])
    """

    basis: TriangulatedBasis

    def __init__(
        self, basis: TriangulatedBasis, coefficients: ArrayLike, **names: Any
    ) -> None:
        if not isinstance(basis, TriangulatedBasis):
            raise TypeError(f"basis must be a TriangulatedBasis, got {basis}.")
        super().__init__(basis, coefficients, **names)

    @property
    def triangulation(self) -> Triangulation:
        """The mesh."""
        return self.basis.triangulation

    @property
    def _pieces(self) -> Floats:
        return np.asarray(self.coefficients @ self.basis.to_pieces.T)

    @property
    def zero_triangles(self) -> Bools:
        """Where each surface is exactly zero, ``(n_samples, n_triangles)``."""
        shape = (self.n_samples, self.triangulation.n_triangles, -1)
        return np.asarray(~self._pieces.reshape(shape).any(axis=2))

    def _evaluate(
        self, eval_points: Floats, *, aligned: bool = True
    ) -> Floats:
        if not aligned:
            return super()._evaluate(eval_points, aligned=False)
        values = (
            self.basis.evaluation_matrix(eval_points) @ self.coefficients.T
        )
        return np.asarray(values.T[..., None])

    def derivative(self, *, order: Order = 1) -> Self:
        """Return a partial derivative, triangle by triangle.

        Args:
            order: How often to differentiate by u, and by v: ``(1, 0)`` is
                the slope along u. One number stands for both, as it does for
                an ``FDataGrid``.
        """
        basis, coefficients = self.basis._derivative_basis_and_coefs(
            self.coefficients, order
        )
        return self.copy(basis=basis, coefficients=coefficients)

    def integrate(self, *, domain: Any = None) -> Floats:
        """Return the exact integrals over a box, by default the whole mesh."""
        box = np.array(self.domain_range if domain is None else domain, float)
        if box.shape != (2, 2):
            raise ValueError(
                f"domain must be ((u0, u1), (v0, v1)), got {domain!r}."
            )
        corners, degree = self.triangulation.corners, self.basis.degree
        return (
            self._pieces @ bernstein.integrals(corners, degree, box)[:, None]
        )

    def _default_grid_points(self) -> list[Floats]:
        return [np.linspace(*ends, 101) for ends in self.domain_range]

    def to_grid(self, grid_points: Any = None, **options: Any) -> FDataGrid:
        """Evaluate on a grid, 101 points a side by default, keeping names."""
        return (
            super()
            .to_grid(grid_points, **options)
            .copy(
                dataset_name=self.dataset_name,
                argument_names=self.argument_names,
                coordinate_names=self.coordinate_names,
                sample_names=self.sample_names,
            )
        )
