"""Make one panel of those of several files."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import xarray as xr

from .._calendar import show_time
from .._schema import any_by_date
from .._twin_labels import with_spellings
from ._advice import RefusalError, each

Named = tuple[str, xr.DataArray]  # a file's name, and its part of a variable


def _on_finest_grid(parts: Sequence[Named]) -> list[Named]:
    """Repeat values over their span, where the step changed between files."""
    if not all("grid" in part.dims for _, part in parts):
        return list(parts)
    finest = max((part["grid"] for _, part in parts), key=len)
    in_time = finest.attrs.get("units") in {"h", "min", "s"}
    return [
        (file, part.reindex(grid=finest, method="ffill"))
        if in_time
        and len(finest) % part.sizes["grid"] == 0
        and np.isin(part["grid"], finest).all()
        else (file, part)
        for file, part in parts
    ]


def _join(name: str, parts: Sequence[Named]) -> xr.DataArray:
    (first, total), *others = _on_finest_grid(parts)
    for file, part in others:
        units = {a.attrs["units"] for a in (total, part) if "units" in a.attrs}
        if set(part.dims) != set(total.dims) or len(units) > 1:
            raise ValueError(
                f"{name!r} has other dimensions or units in {file} than in "
                f"{first}. Read the files one by one."
            )
        old, new = xr.align(total, part, join="outer")
        clash = old.notnull() & new.notnull() & (old != new)
        if clash.any():
            date = clash.get_index("time")[any_by_date(clash)][0]
            raise ValueError(
                f"{file} and an earlier file give {name!r} different values "
                f"on {show_time(date)}. Leave one out, or give each a column "
                "with its region."
            )
        total = old.where(old.notnull(), new).assign_attrs(total.attrs)
    return total


def _spelt_alike(
    panels: Sequence[tuple[str, xr.Dataset]],
) -> Iterator[tuple[str, xr.Dataset]]:
    """Give each file's regions the spellings of the earlier files'."""
    regions: list[Hashable] = []
    for file, panel in panels:
        yield file, (respelt := with_spellings(panel, regions))
        regions = [
            *dict.fromkeys([*regions, *respelt.indexes.get("region", ())])
        ]


def join_panels(
    panels: Sequence[tuple[str, xr.Dataset]], *, on_grids: bool = False
) -> xr.Dataset:
    """Join each variable over the files; one on another grid keeps its own.

    With ``on_grids``, those have their names already, and no date is added.
    """
    if len({panel["time"].dtype.kind for _, panel in panels}) > 1:
        raise ValueError("Some of the files have dates, and others numbers.")
    zones = {p.attrs["time_zone"] for _, p in panels if "time_zone" in p.attrs}
    if len(zones - {"UTC"} if on_grids else zones) > 1:
        raise RefusalError(
            f"The files are in the zones {sorted(zones)}.",
            each("tz", sorted(zones)),
        )
    parts: dict[str, list[Named]] = {}
    attrs: dict[str, str] = {}
    for file, panel in _spelt_alike(panels):
        for name, array in panel.items():
            parts.setdefault(str(name), []).append((file, array))
        for key, note in panel.attrs.items():
            same = attrs.setdefault(key, note) == note or key == "clock_rules"
            attrs[key] = (
                attrs[key] if same else f"{attrs[key]}; {file}: {note}"
            )
    arrays, grids = [], dict[bytes, str]()
    for name, found in parts.items():
        array = _join(name, found).rename(name)
        if "grid" in array.dims and not on_grids:
            points = array["grid"].to_numpy().astype(float).tobytes()
            dim = grids.setdefault(points, f"grid_{name}" if grids else "grid")
            array = array if dim == "grid" else array.rename(grid=dim)
        arrays.append(array)
    joined = xr.merge(arrays, join="outer", compat="no_conflicts")
    joined.attrs = attrs
    if any(joined[dim].attrs.get("units") == "h" for dim in grids.values()):
        joined = joined.ffts.complete()
    for _, panel in panels:
        joined["time"].attrs |= panel["time"].attrs
    return joined
