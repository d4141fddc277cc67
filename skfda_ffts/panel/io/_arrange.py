"""From keyed rows to a panel, for tables from pandas and from files alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._numerics.typing import Floats, Ints
from ..._spelling import argument
from .._calendar import show_time
from ._advice import RefusalError, each
from ._limits import Place, check_filling, check_strays
from ._periods import YEARLY, Periods, duration, earlier_step
from ._series import Curves, Rows, coarsen, cut_even, even_step
from ._uneven import cut_uneven, is_needlessly_fine


@dataclass(frozen=True)
class Cutting:
    """How to cut a series; the fields are those of `read_panel`.

    Attributes:
        zones: Those whose clock changes the stamps may show.
        drop_twins: Whether a row that equals another may be dropped.
        on_change: Whether each irregular reading holds until the next.
        earlier: As for a `Table`.
        choices: Likewise.
    """

    period: str | None
    zones: Sequence[Any] = ()
    day_start: Any = None
    step: Any = None
    max_gap: Any = None
    drop_twins: bool = False
    on_change: bool = False
    earlier: Mapping[str, Any] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)


def arrange(
    times: pd.Index,
    regions: tuple[Any, Any] | None,
    grid: Floats | None,
    columns: dict[str, Floats],
    place: Place,
    cutting: Cutting,
    differing: Callable[[int, int], dict[str, bool]],
) -> xr.Dataset:
    """Put each row's values in their cell.

    Args:
        times: Each row's local time, or whole number.
        regions: Each row's region as a number, and their labels.
        grid: Each row's grid point, if the table says.
        columns: The values by name.
        place: Names a row.
        cutting: What to do where it does not.
        differing: Tells for each column whether two rows differ in it.

    Returns:
        The panel, with repairs in its attributes.
    """
    when, unique = _number(times)
    check_strays(unique, when, place)
    where, labels = regions or (np.zeros(len(times), dtype=int), None)
    values = np.column_stack(list(columns.values()))
    rows = Rows(
        unique,
        {"region": where, "time": when},
        values,
        place,
        differing,
        cutting.drop_twins,
    )
    check_filling(rows.codes, len(columns), place)
    coords: dict[str, Any] = {"time": unique}
    dated = (
        grid is None
        and cutting.period is not None
        and unique.dtype.kind == "M"
    )
    if dated and cutting.period in YEARLY:
        if unique.year.has_duplicates or "part_of_year" in cutting.earlier:
            grid, coords = _cut_years(rows, cutting)
    elif dated:
        periods = Periods.of(str(cutting.period), cutting.day_start)
        if periods.starts(unique).has_duplicates or "step" in cutting.earlier:
            curves = _cut(rows, periods, cutting)
            coords = {
                "time": periods.label(curves.starts),
                "grid": ("grid", *periods.grid(curves.offsets)),
            }
            return _dataset(columns, curves.values, labels, coords, rows)
    if grid is not None:
        rows.codes["grid"], points = pd.factorize(grid, sort=True)
        coords["grid"] = ("grid", points, coords.pop("attrs", {}))
        check_filling(rows.codes, len(columns), place)
    rows.merge_repeats(())
    cells = np.full(
        (
            len(columns),
            *(dim_codes.max() + 1 for dim_codes in rows.codes.values()),
        ),
        np.nan,
    )
    np.moveaxis(cells, 0, -1)[tuple(rows.codes.values())] = rows.values
    return _dataset(columns, cells, labels, coords, rows)


def _number(times: pd.Index) -> tuple[Ints, pd.Index]:
    """Factorize by sorting, which is quick on a table's ordered runs."""
    values = times.to_numpy()
    ticks = values.view("int64") if values.dtype.kind == "M" else values
    ordered = np.sort(ticks, kind="stable")
    unique = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    return unique.searchsorted(ticks), pd.Index(unique.view(values.dtype))


def _cut(rows: Rows, periods: Periods, cutting: Cutting) -> Curves:
    step, gap = (
        None if value is None else duration(value, name)
        for name, value in {
            "step": cutting.step,
            "max_gap": cutting.max_gap,
        }.items()
    )
    usual = earlier_step(cutting.earlier)
    if "max_gap" in cutting.earlier:  # its stamps were irregular
        native_step, step = None, step or usual
        gap = gap or pd.Timedelta(seconds=cutting.earlier["max_gap"])
    elif usual and not (np.diff(rows.times) % usual.to_numpy()).any():
        native_step = usual
    else:
        try:
            native_step = even_step(rows)
        except ValueError:
            if step is None:
                raise
            native_step = None
        if usual and not (native_step or step):
            raise RefusalError(
                f"The stamps were {usual.total_seconds():g} s apart at the "
                "fit, and are irregular now.",
                each("step", [f"{usual.total_seconds():g}s"]),
            )
        if native_step and is_needlessly_fine(native_step, rows, periods):
            native_step = None
    if native_step is None:
        return cut_uneven(
            rows, periods, step, gap, cutting.choices, hold=cutting.on_change
        )
    cutting.choices["step"] = native_step.total_seconds()
    # In an update, the panel so far decides which values are coarse.
    hold = not cutting.earlier or step not in (None, native_step)
    curves = cut_even(rows, periods, native_step, cutting.zones, hold=hold)
    if step is None or step == native_step:
        return curves
    rows.notes["averaged"] = f"to steps of {cutting.step}"
    return coarsen(curves, step, native_step)


def _cut_years(rows: Rows, cutting: Cutting) -> tuple[Floats, dict[str, Any]]:
    """Key rows by their year, and return their months, weeks or days.

    Days are numbered as in a leap year, so that a date keeps its point.
    """
    times, when = rows.times, rows.codes["time"]
    if (crowded := times.normalize().duplicated()).any():
        raise ValueError(
            f"{argument('period', 'Y')} takes one value a day at most, but "
            f"{show_time(times[crowded][0])} shares its day with another "
            "stamp. Cut it into days, and average over the grid."
        )
    name = cutting.earlier.get("part_of_year", "month")
    if name == "month" and (12 * times.year + times.month).has_duplicates:
        name = "week" if times.day_of_week.nunique() == 1 else "day of year"
    cutting.choices["part_of_year"] = name
    years, points = times.year, times.month
    if name == "week":
        years, points = (times.isocalendar()[n] for n in ("year", "week"))
    elif name == "day of year":
        points = times.day_of_year + ((times.month > 2) & ~times.is_leap_year)
    starts = (
        (np.asarray(years, int) - 1970)
        .astype("datetime64[Y]")
        .astype(times.dtype)
    )
    codes, rows.times = pd.DatetimeIndex(starts).factorize()
    rows.codes["time"] = codes[when]
    grid = np.asarray(points, dtype=float)[when]
    return grid, {"time": rows.times, "attrs": {"long_name": name}}


def _dataset(
    names: Any, cells: Floats, regions: Any, coords: dict[str, Any], rows: Rows
) -> xr.Dataset:
    coords["time"] = np.asarray(coords["time"])
    if regions is None:
        cells = cells[:, 0]
    else:
        coords = {"region": np.asarray(regions), **coords}
    variables = {
        name: (tuple(coords), variable_cells)
        for name, variable_cells in zip(names, cells, strict=True)
    }
    return xr.Dataset(variables, coords, rows.notes)


def stack_columns(panel: xr.Dataset, points: Any, name: str) -> xr.Dataset:
    """Turn the scalar variables of a wide table into one curve."""
    if (twins := pd.Index(points).duplicated()).any():
        raise ValueError(
            f"The column {list(panel)[twins.argmax()]!r} stands for the same "
            "grid point as an earlier one."
        )
    array = panel.to_dataarray("grid").assign_coords(grid=np.asarray(points))
    array = array.drop_attrs(deep=False).transpose(..., "grid").sortby("grid")
    return array.to_dataset(name=name).assign_attrs(panel.attrs)
