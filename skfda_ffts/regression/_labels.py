"""Label coefficient arrays for xarray."""

from collections.abc import Mapping

import xarray as xr

from .._numerics.typing import Floats
from ..representation._terms import Term


def label_surfaces(
    values: Mapping[str, Floats], response: Term, predictor: Term
) -> xr.Dataset:
    """Put matrices ``(response values, predictor values)`` on their grids.

    A scalar side has no dimension, and a vector-valued one has a second,
    ``response_axis`` or ``predictor_axis``.
    """
    coords = {}
    for dim, term in {"response": response, "predictor": predictor}.items():
        if term.grid is not None:
            attrs = {"long_name": term.grid_label} if term.grid_label else {}
            coords[dim] = xr.Variable(dim, term.grid, attrs)
        if term.n_axes > 1:
            labels = [axis or str(i) for i, axis in enumerate(term.axes)]
            coords[f"{dim}_axis"] = xr.Variable(f"{dim}_axis", labels)
    dims, shape = list(coords), [len(coord) for coord in coords.values()]
    return xr.Dataset(
        {key: (dims, value.reshape(shape)) for key, value in values.items()},
        coords,
    )
