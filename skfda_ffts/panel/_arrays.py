"""A panel as plain arrays, with what it takes to label results."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import describe_grid, listing
from .._numerics.quadrature import same_grid
from .._numerics.typing import Bools, Floats
from ._calendar import Calendar, Freq, show_time
from ._schema import (
    as_dataset,
    check_values,
    further_dims,
    grid_dim,
    is_grid,
    label_of,
    select,
)


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable of a panel.

    Attributes:
        values: Its own copy, ``(n_regions, n_dates, width)``. Without regions
            there is one. A curve is flattened point by point.
        template: The variable with no dates left: its dimensions in the
            user's order, coordinates and attributes.
    """

    values: Floats
    template: xr.DataArray = field(repr=False)

    @classmethod
    def read(cls, array: xr.DataArray) -> "Variable":
        """Copy a variable whose layout has been checked."""
        array = array.copy(deep=False).load()
        check_values(array)
        ordered = array.variable.transpose(*_order(array))
        shape = (array.sizes.get("region", 1), array.sizes["time"], -1)
        values = np.array(ordered, dtype=float, order="C").reshape(shape)
        return cls(values, cls.outline(array).template)

    @classmethod
    def outline(cls, array: xr.DataArray) -> "Variable":
        """Take a variable's labels, and none of its values."""
        coords = array.coords.variables
        dated = {c for c in coords if "time" in coords[c].dims} - {"time"}
        empty = (array.drop_vars(dated) if dated else array)[
            {"time": slice(0)}
        ]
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
    def grid(self) -> Floats | None:
        """Its grid points, or None for a scalar."""
        dim = grid_dim(self.template)
        return None if dim is None else np.array(self.template[dim], float)

    @cached_property
    def grid_label(self) -> str | None:
        """What the grid measures."""
        dim = grid_dim(self.template)
        return None if dim is None else label_of(self.template[dim])

    @cached_property
    def members(self) -> tuple[str, ...] | None:
        """The labels along its further dimension, if it has one."""
        dims = further_dims(self.template)
        labels = self.template.get_index(dims[0]) if dims else None
        return None if labels is None else tuple(map(str, labels))

    @cached_property
    def complete(self) -> Bools:
        """Whether each region has every value on each date."""
        return np.asarray(~np.isnan(self.values).any(axis=2))

    def mean(self, name: str) -> "Variable":
        """Return the mean over the regions, missing where any one is."""
        template = self.template.isel(
            region=0, drop=True, missing_dims="ignore"
        )
        return Variable(
            self.values.mean(axis=0, keepdims=True), template.rename(name)
        )

    def where(self, region: int) -> str:
        """Name a region for a message."""
        return f" in region {self.regions[region]!r}" if self.regions else ""

    def align(self, array: xr.DataArray, source: str) -> Floats:
        """Return more values of this variable, matched to it by label."""
        if set(array.dims) != set(self.template.dims):
            raise ValueError(
                f"{self.name!r} had the dimensions {self.template.dims} at "
                f"fit, but has {array.dims} in {source}."
            )
        for dim in set(array.dims) - {"time"}:
            own, found = self.template.get_index(dim), array.get_index(dim)
            if is_grid(dim):
                if not same_grid(found.to_numpy(float), own.to_numpy(float)):
                    raise ValueError(
                        f"The grid of {self.name!r} has changed: it was "
                        f"{describe_grid(own)} at fit, and is "
                        f"{describe_grid(found)} in {source}. Interpolate it "
                        "to the first."
                    )
            elif len(absent := own.difference(found, sort=False)):
                raise ValueError(
                    f"{self.name!r} lacks the {dim} "
                    f"{listing(map(repr, absent.tolist()))} in {source}."
                )
            else:
                array = array.isel({dim: found.get_indexer(own)})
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
        return array.transpose(*extra, *template.dims)


def mean_name(name: str) -> str:
    """Return the name that stands for a variable's mean over the regions."""
    return f"mean({name})"


def _order(array: xr.DataArray) -> list[Hashable]:
    dims = ["region", "time", grid_dim(array), *further_dims(array)]
    return [dim for dim in dims if dim in array.dims]


@dataclass(frozen=True, eq=False)
class PanelArrays:
    """The variables that a forecaster uses, checked and converted once.

    Attributes:
        target: The name of the variable to forecast.
        variables: All of them by name.
        times: Their dates, in order.
        calendar: The rule that those follow.
        means: The variables that are means over the regions, with their
            sources.
        end: The number of rows before the future, where these are some
            regions of a panel that may have later values in others.
    """

    target: str
    variables: Mapping[str, Variable]
    times: pd.Index
    calendar: Calendar
    means: Mapping[str, str] = field(default_factory=dict)
    end: int | None = None

    @classmethod
    def read(
        cls, panel: xr.Dataset, target: str, names: Iterable[str], freq: Freq
    ) -> "PanelArrays":
        """Convert the target and the covariates ``names``."""
        names = [target, *names]
        means = {mean_name(str(name)): str(name) for name in panel}
        means = {n: means[n] for n in names if n in means and n not in panel}
        panel = select(panel, [means.get(name, name) for name in names])
        if grid_dim(panel[target]) is None and further_dims(panel[target]):
            dim = further_dims(panel[target])[0]
            raise ValueError(
                f"{target!r} has the dimension {dim!r} but no grid. If its "
                f"curves run along it, use rename({dim}='grid')."
            )
        times = panel.get_index("time")
        calendar = Calendar.of(times, freq)
        calendar.check(times, repr(target))
        variables = {str(name): Variable.read(panel[name]) for name in panel}
        for name, source in means.items():
            variables[name] = variables[source].mean(name)
        return cls(target, variables, times, calendar, means)

    @property
    def y(self) -> Variable:
        """The target."""
        return self.variables[self.target]

    @cached_property
    def n_observed(self) -> int:
        """The number of rows before the future, where the target is empty."""
        if self.end is not None:
            return self.end
        seen = np.flatnonzero(~np.isnan(self.y.values).all(axis=(0, 2)))
        if not len(seen):
            raise ValueError(f"{self.target!r} has no value on any date.")
        return int(seen[-1]) + 1

    @property
    def gappy(self) -> list[str]:
        """The variables that have a missing value before the future."""
        return [
            name
            for name, variable in self.variables.items()
            if not variable.complete[:, : self.n_observed].all()
        ]

    @property
    def _given(self) -> dict[str, Variable]:
        return {n: v for n, v in self.variables.items() if n not in self.means}

    def date(self, row: int) -> str:
        """Return a row's date, for a message."""
        return show_time(self.times[row])

    def _with(
        self, values: Mapping[str, Floats], times: pd.Index
    ) -> "PanelArrays":
        variables = {
            name: replace(self.variables[name], values=own)
            for name, own in values.items()
        }
        for name, source in self.means.items():
            variables[name] = variables[source].mean(name)
        return replace(self, variables=variables, times=times)

    def _select(
        self, panel: xr.Dataset, names: Iterable[str], source: str
    ) -> xr.Dataset:
        panel = select(panel, names)
        if (panel["time"].dtype.kind == "M") != (self.times.dtype.kind == "M"):
            raise ValueError(
                f"{source} starts at {show_time(panel.get_index('time')[0])}, "
                f"but the panel's time is like {self.date(0)}."
            )
        return panel

    def like(self, history: object) -> "PanelArrays":
        """Read other data that has the same variables and calendar."""
        panel = as_dataset(history, self.target)
        panel = self._select(panel, self._given, "history")
        times = panel.get_index("time")
        self.calendar.check(times, f"{self.target!r} in history")
        values = {
            name: variable.align(panel[name], "history")
            for name, variable in self._given.items()
        }
        return self._with(values, times)

    def ahead(self, horizon: int, future: xr.Dataset | None) -> "PanelArrays":
        """Return the observed rows and ``horizon`` more.

        Covariates for those come from ``future`` where it has them, and from
        the panel's own last rows otherwise. The target stays empty.
        """
        end = self.n_observed
        names = [n for n in self._given if future and n in future]
        names = [name for name in names if name != self.target]
        given = self.times[:0]
        if future is not None and names:
            future = self._select(future, names, "future")
            given = future.get_index("time")

        times = self.times
        if self.calendar.observed:
            times = times.union(given[given > times[end - 1]])
        times = times[: end + horizon]
        more = self.calendar.after(times, end + horizon - len(times))
        times = times.append(more).rename("time")

        values = {}
        own = self.times.get_indexer(times)
        for name, variable in self._given.items():
            values[name] = _take(variable.values, own)
            if future is not None and name in names:
                new = variable.align(future[name], "future")
                new = _take(new, given.get_indexer(times[end:]))
                np.copyto(values[name][:, end:], new, where=~np.isnan(new))
        return self._with(values, times)


def _take(values: Floats, rows: Any) -> Floats:
    """Return some dates' values, with NaN where the row is -1."""
    return np.where(rows[:, None] >= 0, values[:, rows], np.nan)
