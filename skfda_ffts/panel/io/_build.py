"""From a long table to a panel, for files, DataFrames and updates alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import listing, warn
from ..._numerics.typing import Floats
from ..._spelling import argument
from .._calendar import show_time
from .._kinds import CELL_METHODS, Quantity
from ._cut import cut_even
from ._format import TableFormat
from ._irregular import cut_irregular
from ._limits import check_filling, check_strays
from ._long import LongTable, Readings
from ._periods import PARTS_OF_YEAR, Periods
from ._place import Repairs, place_readings
from ._steps import as_categories

Arrays = dict[str, Floats]


def _quantity(name: str, readings: Readings, form: TableFormat) -> Quantity:
    kind = form.kinds.get(name)
    return Quantity(
        name,
        kind if readings.categories is None else "category",
        readings.attrs.get("units"),
        at_end=form.stamps == "end",
    )


def _cut_years(long: LongTable, part: str) -> tuple[pd.Index, Floats]:
    """Return each row's year, and its month, week or day in that.

    Days are numbered as in a leap year, so that a date keeps its point.
    """
    times, distinct = long.stamps.times, long.stamps.distinct
    if (is_crowded := distinct.normalize().duplicated()).any():
        raise ValueError(
            f"{argument('period', 'Y')} takes one value a day at most, but "
            f"{show_time(distinct[is_crowded][0])} shares its day with another "
            "stamp. Cut it into days, and average over the grid."
        )
    years, points = times.year, times.month
    if part == "week":
        years, points = (times.isocalendar()[n] for n in ("year", "week"))
    elif part == "day of year":
        points = times.day_of_year + ((times.month > 2) & ~times.is_leap_year)
    starts = (np.asarray(years, int) - 1970).astype("datetime64[Y]")
    return pd.Index(starts.astype(times.dtype)), np.asarray(points, float)


def _arrange(
    long: LongTable, quantities: Mapping[str, Quantity], form: TableFormat
) -> tuple[Arrays, dict[str, Any], Repairs]:
    """Return the arrays of a table that has its curves' times, or years."""
    times, grid_attrs = long.stamps.times, long.grid_attrs
    points = {
        name: r.points
        for name, r in long.variables.items()
        if r.points is not None
    }
    if form.spacing:
        times, parts = _cut_years(long, form.spacing)
        points = {name: parts[r.rows] for name, r in long.variables.items()}
        grid_attrs = {"long_name": form.spacing}
    time_codes, distinct = pd.factorize(times, sort=True)
    grid = np.unique(np.concatenate([[], *map(pd.unique, points.values())]))
    arrays, repairs = {}, Repairs()
    for name, readings in long.variables.items():
        codes = {
            "region": long.region_codes[readings.rows],
            "time": time_codes[readings.rows],
        }
        shape = [long.n_regions, len(distinct)]
        if name in points:
            codes["grid"], shape = (
                grid.searchsorted(points[name]),
                [*shape, len(grid)],
            )
        if not arrays:
            check_filling(codes, long, readings.rows)
        cells = np.ravel_multi_index([*codes.values()], shape)
        arrays[name], dropped = place_readings(
            long, readings, cells, shape, quantities[name]
        )
        repairs += dropped
    coords = {"grid": ("grid", grid, grid_attrs)} if points else {}
    return arrays, {"time": distinct, **coords}, repairs


def _variable(
    array: Floats, readings: Readings, quantity: Quantity
) -> xr.Variable:
    attrs = dict(readings.attrs)
    if readings.categories is not None:
        # A text that never changes along a curve is one for each date.
        if array.ndim == 3:
            lowest, highest = (
                np.fmin.reduce(array, 2),
                np.fmax.reduce(array, 2),
            )
            array = array if (lowest < highest).any() else highest
        array = as_categories(array, readings.categories)
    elif quantity.kind:
        attrs["cell_methods"] = CELL_METHODS[quantity.kind]
    return xr.Variable(("region", "time", "grid")[: array.ndim], array, attrs)


def _notes(repairs: Repairs, form: TableFormat) -> dict[str, str]:
    """Say what was done to the readings, and at which times."""
    times: dict[str, set[Any]] = {}
    for repair, repaired in repairs:
        times.setdefault(repair, set()).update(repaired.unique())
    notes = {
        key: listing(map(show_time, sorted(t)), 100)
        for key, t in times.items()
        if t
    }
    if form.irregular:
        notes["interpolated"] = (
            f"irregular stamps to every {form.step or form.spacing}, across "
            f"gaps of up to {form.max_gap}"
        )
    return notes


def build_panel(long: LongTable, form: TableFormat) -> xr.Dataset:
    """Put each reading in its cell, and note the repairs in the attributes."""
    check_strays(long)
    quantities = {n: _quantity(n, r, form) for n, r in long.variables.items()}
    if form.spacing and form.spacing not in PARTS_OF_YEAR:
        cut, periods = (
            cut_irregular if form.irregular else cut_even,
            Periods.of(form),
        )
        arrays, lattice, repairs = cut(long, quantities, form)
        coords = {
            "time": periods.label(pd.to_datetime(lattice.starts, unit="us")),
            "grid": (
                "grid",
                *periods.grid(pd.to_timedelta(lattice.offsets, "us")),
            ),
        }
    else:
        arrays, coords, repairs = _arrange(long, quantities, form)
    variables = {
        name: _variable(arrays[name], readings, quantities[name])
        for name, readings in long.variables.items()
    }
    if lost := [
        repr(name)
        for name, readings in long.variables.items()
        if (form.step or form.irregular)
        and np.isnan(arrays[name]).all() > np.isnan(readings.values).all()
    ]:
        warn(f"The readings of {listing(lost)} fill no step of the grid.")
    # These go with the time into every forecast, for `to_table`.
    zones = {
        "time_zone": form.tz,
        "clock_rules": not form.tz and form.clock_rules,
    }
    zones = {key: zone for key, zone in zones.items() if zone}
    times = coords["time"]
    if long.stamps.are_dates:  # in the resolution that pandas gives by default
        times = times.as_unit(pd.to_datetime(["2024-01-01 00:00"]).unit)
    coords["time"] = ("time", times.to_numpy(), zones)
    if long.regions is None:
        variables = {name: array[0] for name, array in variables.items()}
    else:
        coords = {"region": np.asarray(long.regions), **coords}
    return xr.Dataset(
        variables,
        coords,
        {**long.table.notes, **zones, **_notes(repairs, form)},
    )
