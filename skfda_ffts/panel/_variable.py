"""One variable as a plain array, with what it takes to label results."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import describe_grid, listing
from .._numerics.quadrature import same_grid
from .._numerics.regions import chained_mean
from .._numerics.typing import Bools, Floats, Ints
from ._schema import (
    check_values,
    further_dims,
    grid_dim,
    is_grid,
    is_irregular,
    label_of,
)


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable of a panel.

    Attributes:
        values: Its own copy, ``(n_regions, n_dates, width)``. Without regions
            there is one. A curve is flattened point by point.
        template: The variable with no dates left: its dimensions in the
            user's order, coordinates and attributes.
        estimated: Which values are estimates, if any are.
    """

    values: Floats
    template: xr.DataArray = field(repr=False)
    estimated: Bools | None = None

    @classmethod
    def read(cls, array: xr.DataArray) -> "Variable":
        """Copy a variable whose layout has been checked."""
        # Through a copy, lest a lazy array of the user's keep what is read.
        ordered = (
            array.variable.copy(deep=False).load().transpose(*_order(array))
        )
        shape = (array.sizes.get("region", 1), array.sizes["time"], -1)
        values = np.array(ordered, dtype=float, order="C").reshape(shape)
        if np.isinf(values).any():
            check_values(array.copy(deep=False))
        return cls(values, cls.outline(array).template)

    @classmethod
    def outline(cls, array: xr.DataArray) -> "Variable":
        """Take a variable's labels, and none of its values."""
        coords = array.coords.variables
        dated = {c for c in coords if "time" in coords[c].dims} - {"time"}
        array = array.drop_vars(dated) if dated else array
        empty = array.isel(time=slice(0))
        template = empty.copy(data=np.empty(empty.shape)).load()
        return cls(np.empty((0, 0, 0)), template)

    @cached_property
    def name(self) -> str:
        """The variable's name."""
        return str(self.template.name)

    @cached_property
    def regions(self) -> list[Hashable] | None:
        """The labels of its regions, or None if all share it."""
        if "region" not in self.template.dims:
            return None
        return list(self.template.get_index("region").tolist())

    @cached_property
    def n_values(self) -> int:
        """The number of its values on one date, in all regions."""
        sizes = self.template.sizes
        return math.prod(n for dim, n in sizes.items() if dim != "time")

    @cached_property
    def grid(self) -> Floats | None:
        """Its grid points, or None for a scalar."""
        dim = grid_dim(self.template)
        return (
            None
            if dim is None
            else self.template.get_index(dim).to_numpy(float, copy=True)
        )

    @cached_property
    def grid_label(self) -> str | None:
        """What the grid measures."""
        dim = grid_dim(self.template)
        return None if dim is None else label_of(self.template[dim])

    @cached_property
    def is_irregular(self) -> bool:
        """Whether each curve is seen at a few points of its own."""
        return is_irregular(self.template)

    @cached_property
    def members(self) -> tuple[str, ...] | None:
        """The labels along its further dimension, if it has one."""
        dims = further_dims(self.template)
        labels = self.template.get_index(dims[0]) if dims else None
        return None if labels is None else tuple(map(str, labels))

    @property
    def n_axes(self) -> int:
        """The number of its values at each grid point."""
        return len(self.members or [None])

    @cached_property
    def complete(self) -> Bools:
        """Whether each region has every value on each date."""
        return np.asarray(~np.isnan(self.values).any(axis=2))

    def head(self, n_rows: int) -> "Variable":
        """Return the first rows, as a read-only view with the same labels."""
        cut: dict[str, Any] = {
            "values": self.values,
            "complete": self.complete,
        }
        if self.estimated is not None:
            cut["estimated"] = self.estimated
        head = Variable(self.values, self.template)
        vars(head).update(vars(self))
        for name, array in cut.items():
            rows = vars(head)[name] = array[:, :n_rows]
            rows.flags.writeable = False
        return head

    def of_regions(self, regions: Ints) -> "Variable":
        """Return some of its regions, or itself if all share it."""
        if self.regions is None:
            return self
        return Variable(
            self.values[regions], self.template.isel(region=regions)
        )

    def mean(self, name: str) -> "Variable":
        """Return the mean over the regions; see `chained_mean`."""
        template = self.template.isel(
            region=0, drop=True, missing_dims="ignore"
        )
        return Variable(chained_mean(self.values)[None], template.rename(name))

    def by_axis(self, values: Floats) -> Floats:
        """View some values of this as ``(region, axis, time, grid point)``."""
        shape = (*values.shape[:2], -1, self.n_axes)
        return np.moveaxis(values.reshape(shape), 3, 1)

    def where(self, region: int) -> str:
        """Name a region for a message."""
        return f" in region {self.regions[region]!r}" if self.regions else ""

    def blame(self, error: Exception, region: int) -> str:
        """Return an error's message, with the region if it lacks that."""
        place = self.where(region)
        return f"{error}" if place in str(error) else f"{error} It is{place}."

    def on_regions(self, array: xr.DataArray) -> xr.DataArray:
        """Give other rows these regions, with NaN for those they lack."""
        if self.regions is None or "region" not in array.dims:
            return array
        labels = pd.Index(array.get_index("region").tolist())
        return array.assign_coords(region=labels).reindex(
            region=pd.Index(self.regions)
        )

    def align(self, array: xr.DataArray, source: str) -> Floats:
        """Return more values of this variable, matched to it by label."""
        if set(array.dims) != set(self.template.dims):
            raise ValueError(
                f"{self.name!r} had the dimensions {self.template.dims} at "
                f"fit, but has {array.dims} in {source}."
            )
        for dim in set(array.dims) - {"time"}:
            fitted, found = self.template.get_index(dim), array.get_index(dim)
            if is_grid(dim):
                if not same_grid(
                    found.to_numpy(float), fitted.to_numpy(float)
                ):
                    raise ValueError(
                        f"The grid of {self.name!r} has changed: it was "
                        f"{describe_grid(fitted)} at fit, and is "
                        f"{describe_grid(found)} in {source}. Interpolate it "
                        "to the first."
                    )
            elif len(absent := fitted.difference(found, sort=False)):
                raise ValueError(
                    f"{self.name!r} lacks the {dim} "
                    f"{listing(map(repr, absent.tolist()))} in {source}."
                )
            else:
                array = array.isel({dim: found.get_indexer(fitted)})
        return Variable.read(array).values

    def label(
        self, values: Floats, times: pd.Index, **extra: Any
    ) -> xr.DataArray:
        """Label ``(*extra, n_regions, n_dates, width)`` as this variable.

        Args:
            values: The array.
            times: Its dates.
            **extra: The labels of leading dimensions, by name.
        """
        template = self.template
        dims = [*extra, *_order(template)]
        coords: dict[Any, Any] = {
            **{key: template[key].variable.copy() for key in template.coords},
            "time": xr.Variable("time", times, template["time"].attrs),
            **{dim: xr.Variable(dim, labels) for dim, labels in extra.items()},
        }
        for coord in coords.values():
            coord.encoding = {}
        array = xr.DataArray(
            values.reshape([len(coords[dim]) for dim in dims]),
            coords,
            dims,
            attrs=dict(template.attrs),
        )
        # Results are renamed "forecast" and the like, but a life table must
        # still know probabilities of dying by their variable's name.
        array.encoding["variable"] = self.name
        return array.transpose(*extra, *template.dims)


def mean_name(name: str) -> str:
    """Return the name that stands for a variable's mean over the regions."""
    return f"mean({name})"


def _order(array: xr.DataArray) -> list[Hashable]:
    dims = ["region", "time", grid_dim(array), *further_dims(array)]
    return [dim for dim in dims if dim in array.dims]
