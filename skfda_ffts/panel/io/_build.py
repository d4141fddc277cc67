"""From a table to a panel, for files and DataFrames alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import as_list, listing, warn
from ..._numerics.typing import Ints
from ..._spelling import argument
from ._ages import age_columns, drop_totals
from ._arrange import Cutting, arrange, stack_columns
from ._fill import filled
from ._keys import GRID, Keys, find_keys, read_grid, read_labels
from ._labels import grid_points
from ._local_time import local_starts
from ._options import Options
from ._table import Table, is_named, split_units
from ._time_columns import has_time, take_time
from ._typical_year import in_one_year
from ._values import read_values, variable_names
from ._wide import curve_columns, melt_periods, name_bare_columns, point_label


def build_panel(table: Table, options: Options) -> xr.Dataset:
    """Find the columns' roles, and arrange the values."""
    name_bare_columns(table)
    if options.time is None and not has_time(table):
        melt_periods(table)
    region, grid = (
        None if name is None else table.find(name, role)
        for role, name in {
            "region": options.region,
            "grid": options.grid,
        }.items()
    )
    if region and region == grid:
        raise ValueError(f"{region!r} cannot be both the region and the grid.")
    for header in (
        [grid] if grid else table.named(GRID) or age_columns(table, region)
    ):
        drop_totals(table, header)
    if not len(table.lines):
        raise ValueError("The table has no row of values below its header.")
    stamps = take_time(table, options, [key for key in (region, grid) if key])
    times, zones = local_starts(table, in_one_year(table, stamps), options)
    chosen = [table.find(name, "columns") for name in as_list(options.columns)]
    keys = find_keys(table, times, region, grid, chosen)
    cutting = Cutting(
        options.period,
        zones,
        options.day_start,
        options.step,
        options.max_gap,
        drop_twins=not table.in_memory,
        on_change=is_named(table.choices["time"][0], ".*changed?(_at)?"),
        earlier=table.earlier,
        choices=table.choices,
    )
    panel = _arranged(table, times, keys, options, cutting)
    if table.decimal:
        table.choices["decimal"] = table.decimal
    was_cut = keys.grid is None and "cut" in panel.attrs
    panel.attrs.pop("cut", None)
    if was_cut and not table.in_memory:
        # A few revised days do not show the step between rows.
        daily = table.earlier and options.period == "D"
        panel = panel.ffts.complete("D" if daily else None)
    decimal = {"decimal": table.decimal} if table.decimal else {}
    panel.attrs = table.notes | decimal | panel.attrs
    # These go with the time into every forecast, for `to_table`.
    for key in ("time_zone", "clock_rules"):
        if key in panel.attrs:
            panel["time"].attrs[key] = panel.attrs[key]
    return filled(panel, options.fill, along_time=was_cut)


def _series_codes(
    table: Table, keys: Keys, times: pd.Index
) -> tuple[Ints, Any, list[str]]:
    """Give each pair of a region and a further key a number.

    Returns:
        Those of the rows, the regions or None, and the further keys' labels.
    """
    codes, regions = np.zeros(len(table.lines), dtype=int), None
    if keys.region:
        codes, regions = read_labels(table, keys.region, times)
    if not keys.variables:
        return codes, regions, []
    parts = [read_labels(table, header, times) for header in keys.variables]
    kinds, found = pd.MultiIndex.from_arrays(
        [np.asarray(labels)[c] for c, labels in parts]
    ).factorize()
    # A number that is the same throughout each kind is a code of that kind.
    constant = [
        h
        for h, c in table.columns.items()
        if c.dtype.kind in "iuf"
        and h not in {keys.region, keys.grid, *keys.variables}
        and c.groupby(kinds).nunique().max() == 1
    ]
    table.leave_out(
        [h for h in table.settle("codes", constant) if h in constant],
        "the same for each variable",
    )
    return (
        codes * len(found) + kinds,
        regions,
        [" ".join(map(str, k)) for k in found],
    )


def _points(table: Table, header: str | None) -> tuple[Any, dict[str, str]]:
    if header is None:
        return None, {}
    points, attrs = read_grid(table, header)
    if not table.in_memory:
        return points, attrs
    if (column := table.columns[header]).dtype.kind in "iu":
        points = column.to_numpy()
    return points, {} if header == "grid" else attrs | {"long_name": header}


def _free_dimension_names(table: Table) -> None:
    """Rename a file's column of values that has the name of a dimension."""
    for name in {"time", "region", "grid"} & table.columns.keys():
        if table.in_memory:
            raise ValueError(
                f"The column {name!r} has the name of a panel dimension. Pass "
                f"{name}={name!r}, or rename it."
            )
        # The space is trimmed wherever a header is compared or shown.
        table.columns = {
            f"{h} " if h == name else h: c for h, c in table.columns.items()
        }


def _arranged(
    table: Table,
    times: pd.Index,
    keys: Keys,
    options: Options,
    cutting: Cutting,
) -> xr.Dataset:
    codes, regions, kinds = _series_codes(table, keys, times)
    points, grid_attrs = _points(table, keys.grid)
    roles = {
        "region": [keys.region],
        "grid": [keys.grid],
        "variables": keys.variables,
    }
    for role, headers in roles.items():
        for header in filter(None, headers):
            table.note(f"{role}_column", [header])
            del table.columns[header]
    _free_dimension_names(table)
    values, texts = read_values(table, options)

    def differing(first: int, second: int) -> dict[str, bool]:
        rows = [first, second]
        return {
            header: column.iloc[rows].nunique(dropna=False) > 1
            for header, column in table.columns.items()
        }

    labels = np.arange(codes.max() + 1) if kinds else regions
    panel = arrange(
        times,
        None if labels is None else (codes, labels),
        points,
        values,
        table.place,
        cutting,
        differing,
    )
    if lost := [
        repr(h)
        for h in values
        if not panel[h].count() and not np.isnan(values[h]).all()
    ]:
        warn(f"No reading of {listing(lost)} is near enough to a grid point.")
    if "grid" in panel.dims and not keys.grid:
        panel.attrs["cut"] = True
    for header, categories in texts.items():
        panel[header] = categories.restore(panel[header])
    curves = (
        {}
        if "grid" in panel.dims
        else curve_columns([h for h in values if h not in texts])
    )
    if curves:
        panel = _as_curves(table, panel, curves, list(texts))
    elif grid_attrs:
        panel["grid"].attrs = grid_attrs
    if kinds:
        panel = _split_kinds(panel, regions, kinds)
    return (
        panel
        if table.in_memory
        else _renamed(panel, keep=curves if not kinds else ())
    )


def _as_curves(
    table: Table,
    panel: xr.Dataset,
    curves: dict[str, list[str]],
    texts: list[str],
) -> xr.Dataset:
    """Stack the columns that are grid points."""
    parts, used = [panel[texts]], {*texts}
    for name, headers in curves.items():
        points, attrs = grid_points([*map(point_label, headers)])
        if table.in_memory and not (points % 1).any() and not attrs:
            points = points.astype(int)
        parts.append(stack_columns(panel[headers], points, name))
        parts[-1]["grid"].attrs = attrs
        if len(units := {split_units(header)[1] for header in headers}) > 1:
            raise ValueError(
                "The columns are points of one curve, but their units differ: "
                f"{listing(headers)}. Choose some with {argument('columns')}."
            )
        if unit := units.pop():
            parts[-1][name].attrs["units"] = unit
        used |= {*headers}
    table.note(
        "left_out", [f"{h!r} (no grid point)" for h in panel if h not in used]
    )
    return xr.merge(
        parts,
        join="outer",
        compat="no_conflicts",
        combine_attrs="drop_conflicts",
    )


def _split_kinds(
    panel: xr.Dataset, regions: Any, kinds: list[str]
) -> xr.Dataset:
    """Make a variable for each label of the further keys."""
    count, variables = 1 if regions is None else len(regions), {}
    panel = panel.reindex(region=range(count * len(kinds)))
    for number, kind in enumerate(kinds):
        part = panel.isel(region=slice(number, None, len(kinds)))
        part = (
            part.isel(region=0, drop=True)
            if regions is None
            else part.assign_coords(region=np.asarray(regions))
        )
        for header, array in part.items():
            units = split_units(str(header))[1]
            alone = f"{kind} [{units}]" if units else kind
            variables[alone if len(part) == 1 else f"{kind} {header}"] = array
    return xr.Dataset(variables, attrs=panel.attrs)


def _renamed(panel: xr.Dataset, keep: Sequence[str] | Any) -> xr.Dataset:
    """Give the variables plain names, and their headers' units."""
    names = variable_names(
        [str(header) for header in panel if header not in keep]
    )
    panel = panel.rename_vars(
        {h: name for h, (name, _) in names.items() if h != name}
    )
    for name, attrs in names.values():
        panel[name].attrs |= attrs
    return panel
