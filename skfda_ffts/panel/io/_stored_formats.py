"""The formats that a panel has kept, by this release or by an earlier one."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._kinds import stated_kind
from .._reading import Reading
from .._schema import grid_dim, is_irregular
from ._format import TableFormat
from ._periods import TICK, UNITS, spell
from ._table import is_named, plain_name
from .infer import kind_of_readings


def _seconds(length: float | None) -> str | None:
    return spell(round(1e6 * length)) if length else None


def _from_release_3(choices: Mapping[str, Any]) -> TableFormat:
    """Convert the choices that release 0.3.0 kept for a file."""
    roles: dict[str, str | None] = dict.fromkeys(choices["time"])
    ranges = (
        [[choices["first_slot"], choices["slots"]]]
        if "first_slot" in choices
        else []
    )
    ranges += [choices["within_hour"]] if "within_hour" in choices else []
    for header, (first, count) in zip(
        reversed(roles), reversed(ranges), strict=False
    ):
        roles[header] = f"{first} to {first + count - 1}"
    clock, first_offset = choices.get("clock"), None
    if clock == "offsets ignored" or "offsets" in choices:
        instant, offset = choices.get("offsets", [[0, 0]])[-1]
        first_offset = datetime.fromtimestamp(
            instant, timezone(timedelta(seconds=offset))
        ).isoformat()
    irregular = (
        "changes"
        if is_named(choices["time"][0], ".*changed?(_at)?")
        else "samples"
    )
    region, grid, variable_keys = choices.get("keys", [None, None, ()])
    order, decimal = choices.get("date_order", ""), choices.get("decimal")
    return TableFormat(
        encoding=choices.get("encoding"),
        final_newline=choices.get("ends_line"),
        decimal=decimal,
        thousands=("," if decimal == "." else ".")
        if choices.get("grouped")
        else None,
        time=roles,
        dayfirst={"%d %m": True, "%m %d": False}.get(order),
        stamps=choices.get("stamps"),
        clock="local" if clock == "offsets ignored" else clock,
        tz=choices.get("zone")
        if "Offset" not in str(choices.get("zone"))
        else None,
        first_offset=first_offset,
        region=region,
        grid=grid,
        variable_keys=variable_keys,
        columns=choices["variables"],
        left_out=(
            *choices.get("rest", ()),
            *map(plain_name, choices.get("codes", ())),
        ),
        kind=dict.fromkeys(choices["variables"]),
        spacing=choices.get("part_of_year") or _seconds(choices.get("step")),
        irregular=irregular if "max_gap" in choices else None,
        max_gap=_seconds(choices.get("max_gap")),
    )


def stored_formats(panel: xr.Dataset) -> list[TableFormat]:
    """Return the formats of the files that a panel was read from."""
    reading = Reading.of(panel)
    return [
        *(TableFormat(**fields) for fields in reading.formats),
        *map(_from_release_3, reading.files),
    ]


def _implied_format(panel: xr.Dataset, reading: Reading) -> TableFormat:
    """Return what a panel without a format still shows of its files."""
    grids = [
        panel[dim] for dim in {grid_dim(a) for a in panel.values()} if dim
    ]
    steps = [
        pd.Timedelta(
            float(np.diff(grid).min()), grid.attrs["units"].replace("d", "D")
        )
        for grid in grids
        if grid.attrs.get("units") in UNITS.values() and grid.size > 1
    ]
    is_even = steps and not any(map(is_irregular, panel.values()))
    return TableFormat(
        spacing=spell(min(steps).round("us") // TICK) if is_even else None,
        # Release 0.2.0 kept only its arguments, and took bare stamps for UTC.
        clock="utc" if "tz" in reading.given else None,
        tz=reading.given.get("tz"),
    )


def _stored_kind(array: xr.DataArray, reading: Reading) -> str | None:
    """Return the kind by which a stored variable's updates are to be read."""
    if (
        (kind := stated_kind(array))
        or reading.formats
        or array.dtype.kind != "f"
    ):
        return kind
    recent = array.isel(time=slice(-28, None)).transpose(
        ..., "time", *filter(None, [grid_dim(array)])
    )
    changes = np.diff(
        recent.to_numpy().reshape(array.sizes.get("region", 1), -1)
    )
    kind = kind_of_readings(str(array.name), array.attrs.get("units"), changes)
    if not (reading.files or reading.given):
        return kind
    # Earlier releases took every variable for a rate. A sum would not go with
    # the means that they have stored.
    was_averaged = "step" in reading.given or any(
        "max_gap" in c for c in reading.files
    )
    return (
        "rate"
        if was_averaged or not (kind or array.attrs.get("units"))
        else kind
    )


def formats_for_updates(panel: xr.Dataset) -> list[TableFormat]:
    """Return a panel's formats, each with the kinds of all its variables."""
    reading = Reading.of(panel)
    kinds = {
        plain_name(name): _stored_kind(array, reading)
        for name, array in panel.items()
    }
    formats = stored_formats(panel) or [_implied_format(panel, reading)]
    return [replace(form, kind=kinds) for form in formats]
