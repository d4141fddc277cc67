"""Periodic curves with finitely many frequencies."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from skfda.representation.basis import FourierBasis

from .._numerics import fourier
from .._numerics.quadrature import cell_weights
from .._numerics.typing import Floats
from ._subclass import ClosedFDataBasis


class FDataFourierSieve(ClosedFDataBasis):
    """Trigonometric polynomials, which can be convolved exactly.

    Args:
        basis: A ``FourierBasis``.
        coefficients: A row for each curve.
        **names: Names and extrapolation, as for ``FDataBasis``.

    See Also:
        FourierSieve: Makes these from curves on a grid.

    Examples:
        >>> basis = FourierBasis((0, 1), n_basis=3)
        >>> sine = FDataFourierSieve(basis, [0, 2**0.5, 0])
        >>> sine.convolve(sine).coefficients.round(6) + 0
        array([[ 0.      ,  0.      , -1.414214]])
    """

    basis: FourierBasis

    def __init__(
        self, basis: FourierBasis, coefficients: ArrayLike, **names: Any
    ) -> None:
        if not isinstance(basis, FourierBasis):
            raise TypeError(f"basis must be a FourierBasis, got {basis}.")
        super().__init__(basis, coefficients, **names)

    @classmethod
    def _from_spectrum(
        cls,
        spectrum: fourier.Complexes,
        start: float,
        period: float,
        **names: Any,
    ) -> Self:
        """Build curves from coefficients whose phase is zero at ``start``."""
        frequencies = np.arange(spectrum.shape[-1])
        turned = spectrum * np.exp(2j * np.pi * frequencies * start / period)
        basis = FourierBasis((start, start + period), 2 * len(frequencies) - 1)
        return cls(basis, np.sqrt(period) * fourier.to_real(turned), **names)

    @classmethod
    def from_waves(
        cls, spectrum: fourier.Complexes, grid: Floats, **names: Any
    ) -> Self:
        """Build curves from coefficients on `fourier.waves` of a grid."""
        period = float(cell_weights(grid).sum())
        return cls._from_spectrum(spectrum, float(grid[0]), period, **names)

    @property
    def degree(self) -> int:
        """The highest frequency."""
        return self.n_basis // 2

    @property
    def period(self) -> float:
        """The length after which the curves repeat."""
        return self.basis.period

    def convolve(self, other: "FDataFourierSieve") -> Self:
        r"""Return :math:`\int f(\tau - s) g(s) ds` over one period.

        Args:
            other: The curves g: as many as there are here, or one of the two
                has a single curve. The result has the lower of the degrees.
        """
        if not isinstance(other, FDataFourierSieve):
            raise TypeError(
                "Both must be FDataFourierSieve; use FourierSieve."
            )
        if not np.isclose(self.period, other.period, rtol=1e-9, atol=0):
            raise ValueError(
                f"The periods differ: {self.period:g} and {other.period:g}."
            )
        if len(self) != len(other) and 1 not in (len(self), len(other)):
            raise ValueError(
                f"Cannot pair {len(self)} curves with {len(other)}."
            )
        degree = min(self.degree, other.degree)
        first, second = (
            fourier.to_complex(each.coefficients)[:, : degree + 1]
            for each in (self, other)
        )
        product = first * second * np.sqrt(self.period) / fourier.gains(degree)
        named = other if len(other) >= len(self) else self
        return type(self)(
            FourierBasis(other.domain_range, 2 * degree + 1, self.period),
            fourier.to_real(product),
            argument_names=named.argument_names,
            sample_names=named.sample_names,
        )
