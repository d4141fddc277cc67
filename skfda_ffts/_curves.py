"""What panels and estimators both ask of an FData."""

import numpy as np
from skfda.representation import FData, FDataGrid, FDataIrregular

from ._numerics.binning import Readings


def surface_fault(curves: FData, name: str) -> str:
    """Say that functions of several arguments are not taken."""
    return (
        f"{name!r} holds surfaces, with {curves.dim_domain} arguments, but "
        "only curves of one argument are taken. Cut them into curves: a "
        "panel can have the other argument as its regions."
    )


def require_grid(curves: object, name: str) -> FDataGrid:
    """Return curves that are given by their values on one grid."""
    if isinstance(curves, FData) and curves.dim_domain != 1:
        raise TypeError(surface_fault(curves, name))
    if not isinstance(curves, FDataGrid):
        advice = ""
        if isinstance(curves, FDataIrregular):
            advice = " from_fdata(curves).ffts.to_fdata() puts it on a grid."
        elif isinstance(curves, FData):
            advice = " to_grid() puts it on a grid."
        raise TypeError(
            f"{name} must be an FDataGrid, got {type(curves).__name__}."
            + advice
        )
    return curves


def readings_of(curves: FDataIrregular) -> Readings:
    """Return the arrays of irregular curves."""
    return Readings(
        np.asarray(curves.start_indices, dtype=int),
        np.asarray(curves.points[:, 0], dtype=float),
        np.asarray(curves.values, dtype=float),
    )
