"""Fourier coefficients of curves on a grid, as complex numbers.

Frequency k of a curve is ``a + ib``, its coefficients on ``sqrt(2) cos`` and
``sqrt(2) sin``; frequency 0 is its mean. Convolving two curves multiplies
these numbers, and divides by ``sqrt(2)`` above frequency 0.
"""

import numpy as np
from numpy.typing import NDArray

from .quadrature import cell_weights
from .typing import Floats

Complexes = NDArray[np.complex128]


def highest_degree(n_points: int) -> int:
    """Return the highest frequency whose two waves a grid tells apart."""
    return (n_points - 1) // 2


def gains(degree: int) -> Floats:
    """Return the factor on each wave: 1, and then ``sqrt(2)``."""
    return np.where(np.arange(degree + 1), np.sqrt(2), 1)


def waves(grid: Floats, degree: int) -> Complexes:
    """Return ``cos + i sin`` times its gain, ``(n_points, degree + 1)``.

    The period starts at the first point, and is the sum of the weights.
    """
    phase = 2j * np.pi * (grid - grid[0]) / cell_weights(grid).sum()
    return np.asarray(
        np.exp(np.outer(phase, range(degree + 1))) * gains(degree)
    )


def to_real(coefs: Complexes) -> Floats:
    """Order the last axis as scikit-fda does: mean, sine, cosine, sine..."""
    pairs = np.stack([coefs.imag, coefs.real], axis=-1)
    return pairs.reshape(*coefs.shape[:-1], -1)[..., 1:]


def to_complex(coefs: Floats) -> Complexes:
    """Undo `to_real`."""
    padded = np.insert(coefs, 0, 0, axis=-1)
    return np.asarray(padded[..., 1::2] + 1j * padded[..., ::2])


def integrals(grid: Floats, degree: int) -> Complexes:
    """Return the map from values to coefficients by quadrature."""
    weights = cell_weights(grid)
    return np.asarray(waves(grid, degree) * (weights / weights.sum())[:, None])


def projection(grid: Floats, degree: int) -> Complexes:
    """Return the map by least squares; on an even grid it is `integrals`."""
    root = np.sqrt(cell_weights(grid))
    design = root[:, None] * to_real(waves(grid, degree))
    return to_complex(root[:, None] * np.linalg.pinv(design).T)
