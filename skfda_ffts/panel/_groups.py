"""Regions that are the sums, or the weighted means, of other regions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import as_list, check_number, listing
from .._numerics.hierarchy import Hierarchy
from .._numerics.typing import Bools, Floats
from ._attributes import FIXED
from ._categories import category_dim

# The coordinate that marks the regions which were added. It goes wherever the
# rows do, so that such a region follows a revision of its parts.
AGGREGATED = "aggregated"


def added_regions(panel: xr.Dataset | xr.DataArray) -> Bools:
    """Mark the regions that are worked out from others."""
    if AGGREGATED not in panel.coords:
        return np.zeros(panel.sizes["region"], bool)
    return np.asarray(panel[AGGREGATED].to_numpy() == 1)


@dataclass(frozen=True, eq=False)
class Groups:
    """The values of `ReconciledForecaster`'s ``groups`` and ``weights``.

    Attributes:
        parts: Those of each group.
        weights: None for sums; else a variable's name, or numbers by region.
    """

    parts: Mapping[Hashable, Sequence[Hashable]]
    weights: str | Mapping[Hashable, float] | None

    @classmethod
    def read(cls, groups: Any, weights: Any) -> "Groups":
        """Check the arguments, as far as can be done without a panel."""
        if not isinstance(groups, Mapping) or not groups:
            raise ValueError(
                "groups must map each group to its parts, as in "
                f"{{'all': ['north', 'south']}}, got {groups!r}."
            )
        if isinstance(weights, xr.DataArray) and weights.dims == ("region",):
            weights = weights.to_series()
        if isinstance(weights, Mapping | pd.Series):
            weights = {
                region: check_number(weight, f"The weight of {region!r}")
                for region, weight in weights.items()
            }
        elif weights is not None and not isinstance(weights, str):
            raise ValueError(
                "weights must be the name of a variable, or a dict of numbers "
                f"by region, got {type(weights).__name__}."
            )
        parts = {g: _labels(g, each) for g, each in groups.items()}
        read = cls(parts, weights)
        single = {r: None for each in read.members.values() for r in each}
        if isinstance(weights, dict) and (
            absent := [repr(r) for r in single if r not in weights]
        ):
            raise ValueError(f"weights lacks the region {listing(absent)}.")
        return read

    @cached_property
    def members(self) -> dict[Hashable, list[Hashable]]:
        """The single regions in each group, after its subgroups'."""
        try:
            order = list(TopologicalSorter(self.parts).static_order())
        except CycleError as error:
            circle = " contains ".join(map(repr, error.args[1][::-1]))
            raise ValueError(f"The groups form a circle: {circle}.") from None
        members: dict[Hashable, list[Hashable]] = {}
        for group in (each for each in order if each in self.parts):
            found = pd.Index(
                [r for p in self.parts[group] for r in members.get(p, [p])],
                dtype=object,
            )
            if not len(found):
                raise ValueError(f"The group {group!r} has no parts.")
            if found.has_duplicates:
                twice = listing(map(repr, found[found.duplicated()].unique()))
                raise ValueError(
                    f"The group {group!r} would count {twice} twice. Its "
                    "parts must not overlap."
                )
            members[group] = found.tolist()
        return members

    def check_agrees(self, other: "Groups") -> None:
        """Refuse another model's groups, if one name means two things."""
        for group in self.members.keys() & other.members.keys():
            same = set(self.members[group]) == set(other.members[group])
            if not same or self.weights != other.weights:
                raise ValueError(
                    f"Two models give the group {group!r} different parts or "
                    "weights. Give each its own name."
                )

    def union(self, other: "Groups") -> "Groups":
        """Return the groups of two models that are to make one forecast."""
        if self.weights != other.weights:
            raise ValueError(
                "Reconciled models in one model must have the same weights."
            )
        self.check_agrees(other)
        return Groups({**other.parts, **self.parts}, self.weights)

    def check(self, panel: xr.Dataset, target: str) -> None:
        """Refuse a panel that lacks a part, or whose weights are unfit."""
        if target not in panel:
            return  # which is told when it is read
        dims = panel[target].dims
        if "region" not in dims:
            raise ValueError(
                f"groups needs regions, but {target!r} has only the "
                f"dimensions {dims}."
            )
        regions = panel.get_index("region").tolist()
        known = {*regions, *self.parts}
        for group, parts in self.parts.items():
            if unknown := [repr(part) for part in parts if part not in known]:
                raise ValueError(
                    f"The group {group!r} names the unknown region "
                    f"{listing(unknown)}. The panel has "
                    f"{listing(map(repr, regions), 12)}."
                )
        if not isinstance(name := self.weights, str):
            return
        if name not in panel.variables or name == target:
            raise ValueError(
                f"weights={name!r} must name a variable besides the target. "
                f"The panel has {listing(map(repr, panel), 12)}."
            )
        weights = panel[name]
        if "region" not in weights.dims or not set(weights.dims) <= set(dims):
            raise ValueError(
                f"The weights {name!r} must have regions, and no dimension "
                f"that {target!r} lacks, but have {weights.dims}."
            )
        if weights.dtype.kind not in "fiub" or (weights < 0).any():
            raise ValueError(f"The weights {name!r} must be 0 or more.")

    def hierarchy(self, regions: Sequence[Hashable]) -> Hierarchy:
        """Return the groups by their positions among some regions."""
        places = {region: place for place, region in enumerate(regions)}
        return Hierarchy(
            {
                places[group]: [places[part] for part in self.parts[group]]
                for group in self.members
            },
            len(regions),
        )

    def extend(self, panel: xr.Dataset, target: str) -> xr.Dataset:
        """Add the groups that a panel lacks, and work out added ones anew.

        The target is aggregated, the weights are summed, and any other number
        is averaged. A part that the panel lacks counts as missing.
        """
        if "region" not in panel.dims:
            return panel
        given = panel.get_index("region").tolist()
        flags = added_regions(panel)
        observed = {
            r for r, flag in zip(given, flags, strict=True) if not flag
        }
        if not (added := [g for g in self.parts if g not in observed]):
            return panel
        new = [group for group in added if group not in given]
        places = {region: i for i, region in enumerate([*given, *new])}
        # A last row, which is blank, stands for all parts that are absent.
        hierarchy = Hierarchy(
            {
                places[g]: [
                    places.get(r, len(places)) for r in self.members[g]
                ]
                for g in added
            },
            len(places) + 1,
        )
        plain = panel.drop_vars(["region", AGGREGATED], errors="ignore")
        padding = [0] * (len(new) + 1)
        plain = plain.isel(region=[*range(len(given)), *padding])
        if isinstance(self.weights, Mapping):
            numbers = [self.weights.get(region, 0) for region in places]
            weights: Any = xr.Variable("region", [*numbers, np.nan])
        else:
            weights = plain.variables.get(self.weights)
        result = plain.copy()
        for name, variable in plain.variables.items():
            if "region" not in variable.dims or FIXED in variable.attrs:
                continue
            ordered = variable.transpose("region", ...)
            values = ordered.to_numpy().reshape(len(places) + 1, 1, -1)
            if name == target:
                values = _aggregated(ordered, weights, hierarchy)
            elif (
                values.dtype.kind not in "fiub"
                or category_dim(str(name)) in variable.dims
            ):
                values = _shared(values, hierarchy)
            else:
                values = _averaged(values, hierarchy, name == self.weights)
            filled = ordered.copy(data=values.reshape(ordered.shape))
            filled.encoding = {}
            result[name] = filled.transpose(*variable.dims)
        mixed = len({isinstance(region, str) for region in places}) > 1
        labels = np.array([*places], object if mixed else None)
        return result.isel(region=slice(-1)).assign_coords(
            {
                "region": ("region", labels, panel["region"].attrs),
                AGGREGATED: ("region", [r not in observed for r in places]),
            }
        )


def _labels(group: Any, parts: Any) -> list[Hashable]:
    """Return a group's parts as plain labels."""
    if isinstance(parts, xr.DataArray | np.ndarray | pd.Index):
        parts = np.ravel(parts).tolist()
    labels = list(as_list(parts))
    if isinstance(parts, Mapping) or not all(
        map(np.isscalar, [group, *labels])
    ):
        raise ValueError(
            f"A group is a label with a list of labels, got {group!r}: "
            f"{parts!r}. Numbers for its parts go in weights=."
        )
    return labels


def _numbers(values: Any) -> Floats:
    """Return ``(region, 1, cell)``, with the last region blank."""
    numbers = np.array(values, float).reshape(len(values), 1, -1)
    numbers[-1] = np.nan
    return numbers


def _aggregated(
    target: xr.Variable, weights: Any, hierarchy: Hierarchy
) -> Floats:
    values, shares = _numbers(target), None
    if weights is not None:
        shares = _numbers(weights.set_dims(dict(target.sizes)))
    values[hierarchy.groups] = hierarchy.aggregate(values, shares)
    return values


def _averaged(values: Any, hierarchy: Hierarchy, summed: bool) -> Floats:
    """Give the groups the mean of the parts that have a value, or the sum."""
    numbers = _numbers(values)
    shares = None if summed else 1.0 * ~np.isnan(numbers)
    numbers[hierarchy.groups] = hierarchy.aggregate(numbers, shares)
    return numbers


def _shared(values: Any, hierarchy: Hierarchy) -> Any:
    """Give the groups a category: their first part's, if it is a series.

    A fixed label, such as a state, is blank unless all parts share it.
    """
    values = values.copy()
    for group, members in zip(
        hierarchy.groups, hierarchy.members, strict=True
    ):
        values[group] = values[members[0]]
        is_label = values[group].size == 1 and values.dtype.kind in "OU"
        if is_label and (values[members] != values[group]).any():
            values[group] = ""
    return values
