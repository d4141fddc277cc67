"""Hyperbolic functions for the networks, by way of ``exp`` and ``log``.

Without AVX-512, NumPy vectorises those two but not ``arcsinh`` and ``sinh``,
which then take six times as long. The error here is absolute, not relative.
"""

from typing import Any

import numpy as np

_LARGEST = 1e15  # whose square a single-precision number can hold


def asinh(values: Any) -> Any:
    """Return the inverse hyperbolic sine."""
    sizes = np.minimum(np.abs(values), _LARGEST)
    return np.copysign(np.log(sizes + np.sqrt(sizes * sizes + 1)), values)


def sinh(values: Any) -> Any:
    """Return the hyperbolic sine."""
    powers = np.exp(values)
    return (powers - 1 / powers) / 2
