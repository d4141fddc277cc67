"""The edge between FData and the flat arrays that estimators work on."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from skfda.representation import FData, FDataBasis, FDataGrid, FDataIrregular
from skfda.representation.basis import Basis

from .._checks import describe_grid, listing
from .._curves import readings_of, surface_fault
from .._numerics.linalg import reciprocal
from .._numerics.pace import GaussianCurves
from .._numerics.quadrature import balance_axes, cell_weights, same_grid
from .._numerics.typing import Floats
from ._irregular import completed, estimate_distributions

Names = Sequence[str | None] | None


@dataclass(frozen=True, eq=False)
class Term:
    """One predictor or response: what it takes to read and label its values.

    A curve is flattened point by point, the axes of a point side by side.

    Attributes:
        name: The column's name.
        grid: A curve's grid points; None for a scalar.
        axes: A label for each value at a point; one unless vector-valued.
        grid_label: What the grid measures.
        basis: The basis in which the curves came, if any.
        domain: Their domain, if it is more than the span of the grid.
        group: The variable that a scalar belongs to, if it is one of many.
        region: The region that it comes from, if it has one.
        dataset_name: What its values are called, whatever the column is.
        distributions: Each axis's, if the curves were irregular.
        is_calendar: Whether it follows from the date, as a weekday does.
    """

    name: str
    grid: Floats | None = None
    axes: tuple[str | None, ...] = (None,)
    grid_label: str | None = None
    basis: Basis | None = field(default=None, repr=False)
    domain: tuple[float, float] | None = None
    group: str | None = None
    region: Hashable | None = None
    dataset_name: str | None = None
    distributions: Sequence[GaussianCurves] = field(default=(), repr=False)
    is_calendar: bool = False

    @property
    def n_axes(self) -> int:
        """Number of values at each point."""
        return len(self.axes)

    @cached_property
    def points(self) -> Floats:
        """The grid, a scalar counting as a curve of one point."""
        return np.zeros(1) if self.grid is None else self.grid

    @cached_property
    def weights(self) -> Floats:
        """Quadrature weight of each flattened value."""
        return np.repeat(cell_weights(self.points), self.n_axes)

    @property
    def width(self) -> int:
        """Number of flattened values."""
        return len(self.weights)

    def balanced_weights(self, variances: Floats) -> Floats:
        """Return weights under which every axis varies equally."""
        return balance_axes(self.weights, variances, self.n_axes)

    def scales(self, variances: Floats) -> Floats:
        """Return each value's factor, which gives its axis unit variance."""
        by_axis = variances.reshape(-1, self.n_axes)
        weights = self.weights[:: self.n_axes]
        sizes = np.sqrt(weights @ by_axis / weights.sum())
        return np.tile(reciprocal(sizes), len(weights))

    def curves(self, values: Floats) -> FDataGrid:
        """Return flattened rows as curves on the grid."""
        return FDataGrid(
            np.array(values).reshape(-1, len(self.points), self.n_axes),
            grid_points=self.points.copy(),
            domain_range=self.domain,
            dataset_name=self.name,
            argument_names=(self.grid_label,),
            coordinate_names=self.axes,
        )

    def named_curves(self, values: Floats, names: Names) -> FDataGrid:
        """Return rows of the variable itself, with its name and theirs."""
        curves = self.curves(values)
        curves.dataset_name = self.dataset_name or self.name
        curves.sample_names = names
        return curves

    def restore(self, values: Floats, names: Names = None) -> FData | Floats:
        """Return flattened rows in the kind that they came in.

        Irregular curves come back whole, on the grid.
        """
        if self.grid is None:
            return values[:, 0]
        curves = self.named_curves(values, names)
        return curves if self.basis is None else curves.to_basis(self.basis)

    def coefficient(self, values: Floats) -> FDataGrid | float:
        """Return one flattened row as a curve, or a number for a scalar."""
        return float(values[0]) if self.grid is None else self.curves(values)

    def surface(self, other: "Term", values: Floats) -> FDataGrid:
        """Return a matrix ``(self.width, other.width)`` as one surface.

        Vector-valued curves give a coordinate to each pair of axes, those of
        ``other`` changing fastest. If this is a scalar, it is a curve.
        """
        if self.grid is None:
            return other.curves(values)
        shape = (len(self.grid), self.n_axes, len(other.points), other.n_axes)
        paired = np.array(values).reshape(shape).swapaxes(1, 2)
        return FDataGrid(
            paired.reshape(1, shape[0], shape[2], -1),
            grid_points=(self.grid.copy(), other.points.copy()),
            dataset_name=other.name,
            argument_names=(self.grid_label, other.grid_label),
        )

    def read(self, column: Any) -> Floats:
        """Flatten new values of this term, which must match it."""
        if isinstance(column, FData) == (self.grid is None):
            kind = "a number" if self.grid is None else "a curve"
            raise ValueError(
                f"{self.name!r} was {kind} in each row at fit, but is not now."
            )
        if self.grid is None:
            values = _numbers(self.name, column)[:, None]
        else:
            values = self._evaluate(column)
        bad = np.flatnonzero(~np.isfinite(values).all(axis=1))
        if len(bad):
            names = getattr(column, "sample_names", None)
            first = names[bad[0]] if names else None
            raise ValueError(
                f"{self.name!r} has missing or infinite values in row "
                f"{listing(bad)} (counting from 0). Drop or fill those rows."
                + (f" The first is that of {first}." if first else "")
            )
        return values

    def _evaluate(self, curves: FData) -> Floats:
        if curves.dim_domain != 1:
            raise ValueError(surface_fault(curves, self.name))
        if curves.dim_codomain != self.n_axes:
            raise ValueError(
                f"{self.name!r} had {self.n_axes} values at each point at "
                f"fit, but has {curves.dim_codomain} now."
            )
        if self.distributions:
            whole = completed(
                curves, self.points, self.distributions, self.name
            )
            return whole.reshape(-1, self.width)
        if isinstance(curves, FDataIrregular):
            raise ValueError(
                f"{self.name!r} was whole curves at fit, but is irregular "
                "now. Fit on FDataIrregular.from_fdatagrid(curves), which "
                "learns how to complete them."
            )
        if isinstance(curves, FDataGrid):
            found, values = curves.grid_points[0], curves.data_matrix
        else:
            found = np.clip(self.points, *curves.domain_range[0])
            values = curves(found)
        if not same_grid(found, self.points):
            raise ValueError(
                f"The grid of {self.name!r} has changed: it was "
                f"{describe_grid(self.points)} at fit, and is "
                f"{describe_grid(found)} now. Interpolate it to the first."
            )
        names = curves.coordinate_names
        if names != self.axes and Counter(names) == Counter(set(self.axes)):
            # The same axes, each with a name of its own, in another order.
            values = values[..., [names.index(axis) for axis in self.axes]]
        return np.array(values, dtype=float).reshape(-1, self.width)


def _numbers(name: str, column: Any) -> Floats:
    try:
        if np.asarray(column).dtype.kind in "mMc":
            raise TypeError("dates and complex numbers are not accepted")
        values = np.array(column, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name!r} must hold real numbers or an FData ({error})."
        ) from error
    if values.ndim != 1:
        raise ValueError(
            f"{name!r} must be an FData or have one dimension, but has shape "
            f"{values.shape}."
        )
    return values


def describe(name: str, column: Any) -> Term:
    """Return the term that a column of curves or numbers stands for."""
    if not isinstance(column, FData):
        return Term(name)
    if column.dim_domain != 1:
        raise ValueError(surface_fault(column, name))
    basis, distributions = None, []
    if isinstance(column, FDataGrid):
        grid = np.array(column.grid_points[0], dtype=float)
    elif isinstance(column, FDataIrregular):
        readings = readings_of(column)
        grid = readings.choose_grid(column.domain_range[0])
        distributions = estimate_distributions(
            readings.binned(grid, name), name
        )
    else:
        basis = column.basis if isinstance(column, FDataBasis) else None
        size = max(101, 0 if basis is None else 4 * basis.n_basis + 1)
        grid = np.linspace(*column.domain_range[0], size)
    if not np.all(np.diff(grid) > 0):
        raise ValueError(f"The grid points of {name!r} must increase.")
    return Term(
        name,
        grid,
        axes=tuple(column.coordinate_names),
        grid_label=column.argument_names[0],
        basis=basis,
        domain=column.domain_range[0],
        dataset_name=column.dataset_name,
        distributions=distributions,
    )
