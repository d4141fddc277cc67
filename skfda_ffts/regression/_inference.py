"""Bands and p-values of a coefficient, labelled for xarray."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from .._checks import check_count
from .._limits import MOST_DRAWS
from .._numerics.linalg import reciprocal
from .._numerics.typing import Floats
from ..representation import Layout, Term


def exceeded(largest: Floats, t_values: Floats) -> Floats:
    """Return bootstrap p-values, given sorted draws of the largest t-value."""
    return 1 - np.searchsorted(largest, t_values) / (len(largest) + 1)


def critical_value(level: float, freedom: Floats | float) -> Any:
    """Return that of a two-sided t-test."""
    return special.stdtrit(freedom, (1 + level) / 2)


def check_draws(n_draws: int, level: float | None = None) -> int:
    """Return the number of draws, if it can place a quantile at a level."""
    count = check_count(n_draws, "n_draws", maximum=MOST_DRAWS)
    if level is not None and (count + 1) * (1 - level) < 1 - 1e-9:
        needed = math.ceil(1 / (1 - level) - 1 - 1e-6)
        raise ValueError(
            f"{count} draws cannot resolve level={level}. Raise n_draws to "
            f"{needed} or more, or lower the level."
        )
    return count


def label_inference(
    layout: Layout,
    predictor: Term,
    estimate: Floats,
    error: Floats,
    level: float,
    largest: Floats | None,
    freedom: Floats | float = np.inf,
) -> xr.Dataset:
    """Put an estimate with its band and p-values on the two grids.

    A scalar side has no dimension, and a vector-valued one has a second,
    ``response_axis`` or ``predictor_axis``.

    Args:
        layout: That of the regression.
        predictor: What the response is predicted from.
        estimate: A matrix ``(response values, predictor values)``.
        error: Its standard errors.
        level: The band's coverage.
        largest: Sorted draws of the largest absolute t-value, for a band
            that holds everywhere at once; None for a pointwise one.
        freedom: The degrees of freedom of the standard errors.
    """
    t_values = np.abs(estimate) * reciprocal(error)
    if largest is None:
        critical = critical_value(level, freedom)
        p_values = 2 * (
            special.stdtr(freedom, -t_values)
            if np.ndim(freedom)
            else special.ndtr(-t_values)
        )
    else:
        critical = np.quantile(largest, level, method="higher")
        p_values = exceeded(largest, t_values)
    values = {
        "estimate": estimate,
        "std_error": error,
        "p_value": p_values,
        "lower": estimate - critical * error,
        "upper": estimate + critical * error,
    }
    grid = None if predictor.grid is None else predictor.grid.tobytes()
    axes = predictor.axes if predictor.n_axes > 1 else None
    blank = layout.memo.get(
        (_blank, grid, predictor.grid_label, axes),
        lambda: _blank(layout.response, predictor, values),
    )
    shape = tuple(blank.sizes.values())
    # Filling a copy takes a quarter of the time of building a Dataset.
    result = blank.copy(data={k: v.reshape(shape) for k, v in values.items()})
    result.attrs = {
        "name": predictor.name,
        "level": level,
        "band": "pointwise" if largest is None else "simultaneous",
    }
    return result


def term_coords(term: Term, dim: str) -> dict[str, Any]:
    """Return the coordinates of one side of a coefficient."""
    coords: dict[str, Any] = {}
    if term.grid is not None:
        attrs = {"long_name": term.grid_label} if term.grid_label else {}
        coords[dim] = xr.Variable(dim, term.grid, attrs)
    if term.n_axes > 1:
        labels = [axis or str(i) for i, axis in enumerate(term.axes)]
        coords[f"{dim}_axis"] = xr.Variable(f"{dim}_axis", labels)
    return coords


def _blank(
    response: Term, predictor: Term, names: Iterable[str]
) -> xr.Dataset:
    coords = term_coords(response, "response") | term_coords(
        predictor, "predictor"
    )
    dims, shape = list(coords), [len(coord) for coord in coords.values()]
    return xr.Dataset(
        dict.fromkeys(names, (dims, np.broadcast_to(0.0, shape))), coords
    )


def bootstrap_inference(
    layout: Layout,
    predictor: Term,
    estimate: Floats,
    draws: Floats,
    level: float,
    *,
    simultaneous: bool,
) -> xr.Dataset:
    """Do as `label_inference`, from bootstrap draws of the estimate."""
    error, largest = draws.std(axis=0, ddof=1), None
    if simultaneous:
        t_values = np.abs(draws - estimate) * reciprocal(error)
        largest = np.sort(t_values.max(axis=(1, 2)))
    return label_inference(layout, predictor, estimate, error, level, largest)
