"""Inner products of our surfaces with others, for scikit-fda to call.

Its default is adaptive quadrature, which takes hours on a surface that has
kinks along the edges of triangles or of grid cells.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from skfda.representation import FData, FDataGrid

from .._numerics.quadrature import gauss_rule
from .._numerics.typing import Floats

_FEWEST_CELLS = 100  # along each side
_NODES = 3


def _side_rule(
    ends: tuple[float, float], kinks: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """Return composite Gauss-Legendre nodes and weights along one side."""
    even = np.linspace(*ends, _FEWEST_CELLS + 1)
    breaks = np.unique(np.concatenate([even, *kinks]).clip(*ends))
    return gauss_rule(breaks, _NODES)


def _kinks(surface: Any) -> Sequence[Floats]:
    if isinstance(surface, FDataGrid):
        return [np.asarray(grid, float) for grid in surface.grid_points]
    mesh = getattr(surface, "triangulation", None)
    return np.zeros((2, 0)) if mesh is None else mesh.vertices.T  # type: ignore[return-value]


def surface_inner_product(
    first: FData, second: FData, *, _matrix: bool = False, **_: Any
) -> Floats:
    """Integrate the product, on cells that end where either has a kink."""
    if not np.allclose(first.domain_range, second.domain_range):
        raise ValueError(
            f"The surfaces must have one domain, but have "
            f"{first.domain_range} and {second.domain_range}."
        )
    (u, u_weights), (v, v_weights) = (
        _side_rule(ends, kinks)
        for ends, *kinks in zip(
            first.domain_range, _kinks(first), _kinks(second), strict=True
        )
    )
    left, right = (
        surface((u, v), grid=True).reshape(len(surface), -1)
        for surface in (first, second)
    )
    left = left * np.outer(u_weights, v_weights).ravel()
    return np.asarray(left @ right.T if _matrix else (left * right).sum(1))
