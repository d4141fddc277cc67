"""Put readings with irregular stamps on an even grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats, Ints
from .._kinds import Quantity
from ._cut import Lattice
from ._format import TableFormat
from ._long import LongTable, Readings
from ._periods import ticks
from ._place import Repairs
from ._steps import require_kinds

# Within this factor, a grid's step counts as the sensor's own.
_SAME_STEP = 2


def interpolate(
    targets: Any,
    known: Any,
    values: Floats,
    longest: float,
    quantity: Quantity,
) -> Floats:
    """Join known points by lines, but leave NaN outside and in long gaps."""
    if not len(known):
        return np.full(len(targets), np.nan)
    after = np.searchsorted(known, targets).clip(0, len(known) - 1)
    gaps = known[after] - known[np.maximum(after - 1, 0)]
    is_bridged = (gaps <= longest) & (targets <= known[-1]) | (
        known[after] == targets
    )
    return np.where(
        is_bridged, quantity.interpolate(targets, known, values), np.nan
    )


def _held(
    targets: Ints, known: Ints, values: Floats, longest: float
) -> Floats:
    """Give each target the last known value, unless that is too old."""
    before = np.searchsorted(known, targets, "right") - 1
    ages = targets - np.append(known, -np.inf)[before]
    return np.where(ages <= longest, np.append(values, np.nan)[before], np.nan)


def _over_intervals(
    bounds: tuple[Ints, Ints],
    starts: Ints,
    lengths: Ints,
    values: Floats,
    quantity: Quantity,
) -> tuple[Floats, Floats]:
    """Return each cell's mean over time or its sum, and the time covered.

    Args:
        bounds: The cells' starts and ends.
        starts: The start of each reading's interval.
        lengths: Its length.
        values: The readings.
        quantity: Their arithmetic.
    """
    knots = np.column_stack([starts, starts + lengths]).ravel()

    def share(totals: Floats) -> Floats:
        """Split each interval's total among the cells that it overlaps."""
        running = np.append(0, totals.cumsum()).repeat(2)[1:-1]
        first, last = (np.interp(edge, knots, running) for edge in bounds)
        return np.asarray(last - first)

    covered = share(lengths.astype(float))
    if quantity.kind == "amount":
        return share(values), covered
    means = quantity.average(
        values, lambda v: share(v * lengths) / np.maximum(covered, 1)
    )
    return means, covered


def _on_targets(
    targets: Ints,
    known: Ints,
    values: Floats,
    last: int,
    quantity: Quantity,
    form: TableFormat,
) -> Floats:
    """Return one series at the grid's times; all times are in microseconds."""
    spacing = ticks(form.spacing, "spacing")
    step = ticks(form.step or form.spacing, "step")
    longest = ticks(form.max_gap or form.spacing, "max_gap")
    is_log, at_end = form.irregular == "changes", form.stamps == "end"
    instants = targets + step if at_end else targets
    if is_log and quantity.is_state:
        return np.where(
            instants <= last, _held(instants, known, values, longest), np.nan
        )
    is_sampled = (
        not is_log
        and quantity.kind != "amount"
        and step <= _SAME_STEP * spacing
    )
    if is_sampled or quantity.is_state:
        return interpolate(instants, known, values, longest, quantity)
    if is_log:
        starts, lengths = known, np.diff(known, append=last).clip(max=longest)
    else:
        beyond = (
            {"prepend": known[0] - spacing}
            if at_end
            else {"append": known[-1] + spacing}
        )
        gaps = np.diff(known, **beyond)
        lengths = np.where(gaps <= longest, gaps, spacing)
        starts = known - lengths if at_end else known
    if not (seen := ~np.isnan(values)).any():
        return np.full(len(targets), np.nan)
    result, covered = _over_intervals(
        (targets, targets + step),
        starts[seen],
        lengths[seen],
        values[seen],
        quantity,
    )
    # Stamps that jitter may leave a sliver of a cell uncovered.
    return np.where(covered > step - min(step, spacing) / 2, result, np.nan)


def _series(
    long: LongTable, readings: Readings, is_gap: Any, quantity: Quantity
) -> tuple[pd.Series, Any]:
    """Return the values by region and time in order, and the repeated times."""
    readings = readings.at(~np.isnan(readings.values) | is_gap[readings.rows])
    rows, values = readings.rows, readings.values
    frame = pd.DataFrame(
        {
            "region": long.region_codes[rows],
            "time": long.stamps.times.asi8[rows],
        }
    )
    by_stamp = frame.groupby(["region", "time"])
    groups, sizes = by_stamp.ngroup().to_numpy(), by_stamp.size()
    repeated = sizes.index.get_level_values("time")[sizes > 1].to_numpy()
    merged = pd.Series(quantity.merge(values, groups), sizes.index)
    return merged, pd.Index(repeated.astype("datetime64[us]"))


def cut_irregular(
    long: LongTable, quantities: Mapping[str, Quantity], form: TableFormat
) -> tuple[dict[str, Floats], Lattice, Repairs]:
    """Return each variable on ``(region, period, point)``."""
    spacing = ticks(form.spacing, "spacing")
    step = ticks(form.step or form.spacing, "step")
    if not 1 / _SAME_STEP <= step / spacing <= _SAME_STEP:
        change = f"The step changes from about {form.spacing} to {form.step}"
        require_kinds(quantities.values(), change)
    lattice = Lattice.of(long, form, step)
    first, last = long.stamps.distinct.asi8[[0, -1]]
    # In a log, a row without any value ends the reading before it.
    is_gap = np.full(len(long.region_codes), form.irregular == "changes")
    for readings in long.variables.values():
        is_gap[readings.at(~np.isnan(readings.values)).rows] = False
    arrays, repairs, targets = {}, Repairs(), lattice.times().asi8 - first
    for name, readings in long.variables.items():
        quantity, array = (
            quantities[name],
            np.full((long.n_regions, len(targets)), np.nan),
        )
        merged, repeated = _series(long, readings, is_gap, quantity)
        repairs.append(("repeats_merged", repeated))
        for region, series in merged.groupby("region"):
            known = series.index.get_level_values("time").to_numpy() - first
            array[region] = _on_targets(
                targets, known, series.to_numpy(), last - first, quantity, form
            )
        arrays[name] = array.reshape(long.n_regions, len(lattice.starts), -1)
    return arrays, lattice, repairs
