"""What panels and estimators both ask of an FData."""

from collections.abc import Hashable, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from skfda.representation import FData, FDataGrid, FDataIrregular

from ._dimensions import grid_dim, label_of
from ._numerics.binning import Readings
from ._sample_names import write_names

if TYPE_CHECKING:
    import xarray as xr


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


def curves_of(
    array: "xr.DataArray", sample_dims: Sequence[Hashable]
) -> FDataGrid:
    """Return a DataArray's curves, with its labels in their names.

    Args:
        array: A variable that has a grid.
        sample_dims: The dimensions that count the curves, the last fastest.
            Any others besides the grid become the curves' coordinates.
    """
    grid = grid_dim(array)
    axes = [dim for dim in array.dims if dim not in (*sample_dims, grid)]
    names = write_names(product(*map(array.get_index, sample_dims)))
    values = np.array(
        array.transpose(*sample_dims, grid, *axes), float, order="C"
    )
    return FDataGrid(
        values.reshape(len(names), array.sizes[grid], -1),
        grid_points=np.array(array[grid], dtype=float),
        sample_names=names,
        dataset_name=str(array.name),
        argument_names=[label_of(array[grid])],
        coordinate_names=(
            write_names(product(*map(array.get_index, axes)))
            if axes
            else [label_of(array)]
        ),
    )
