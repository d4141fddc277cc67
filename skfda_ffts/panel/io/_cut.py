"""Cut a long series of evenly spaced readings into curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats, Ints
from ..._spelling import argument
from .._calendar import show_time
from .._kinds import Quantity
from ._clock import is_skipped, panel_zone
from ._format import TableFormat
from ._limits import MOST_POINTS, check_size
from ._long import LongTable
from ._periods import Periods, duration, spelt_duration
from ._place import Repairs, place_readings
from ._refusal import RefusalError, answers
from ._stamps import HOUR
from ._steps import change_step, require_kinds, spread_stretches


@dataclass(frozen=True)
class Lattice:
    """The points of the periods that have readings.

    Attributes:
        starts: The start of each period.
        step: The time between points.
        offsets: The time of each point within its period.
    """

    starts: pd.DatetimeIndex
    step: pd.Timedelta
    offsets: pd.TimedeltaIndex

    @classmethod
    def of(
        cls,
        long: LongTable,
        form: TableFormat,
        step: pd.Timedelta,
        phase: pd.Timedelta,
    ) -> "Lattice":
        """Return points a step apart, from ``phase`` into each period on."""
        periods = Periods.of(form)
        n_points, rest = divmod(periods.length, step)
        if rest or n_points > MOST_POINTS:
            raise ValueError(
                f"A period of {spelt_duration(periods.length)} has "
                f"{periods.length / step:,.2f} steps of {spelt_duration(step)}, "
                f"but needs a whole number up to {MOST_POINTS:,}. Choose "
                f"another {argument('period')} or {argument('step')}."
            )
        starts = periods.starts(long.stamps.distinct).unique().as_unit("us")
        check_size(
            len(long.variables) * long.n_regions * len(starts) * n_points,
            f"Pass a longer {argument('step')}",
        )
        offsets = pd.timedelta_range(phase % step, periods=n_points, freq=step)
        return cls(starts, step, offsets.as_unit("us"))

    @property
    def times(self) -> pd.DatetimeIndex:
        """The time of each point of each period."""
        return pd.DatetimeIndex(
            np.add.outer(
                self.starts.to_numpy(), self.offsets.to_numpy()
            ).ravel()
        )

    def places(self, times: pd.Index) -> Ints:
        """Return the position among ``self.times`` of times that are there."""
        step, n_points = self.step // pd.Timedelta(1, "us"), len(self.offsets)
        places = (times.asi8 - self.starts.asi8[0]) // step
        firsts = (self.starts.asi8 - self.starts.asi8[0]) // step
        n_absent = firsts - n_points * np.arange(len(firsts))
        if n_absent[-1]:
            places -= n_absent[firsts.searchsorted(places, "right") - 1]
        return np.asarray(places)


def even_lattice(long: LongTable, form: TableFormat) -> Lattice:
    """Return the points on which the stamps lie, or refuse one that strays."""
    times, spacing = long.stamps.distinct, duration(form.spacing, "spacing")
    within = (times - Periods.of(form).origin).as_unit("us").asi8
    ticks = spacing // pd.Timedelta(1, "us")
    if panel_zone(form) and np.ptp(within % ticks):
        # Every six hours in UTC is other local hours in summer.
        ticks = math.gcd(ticks, HOUR // pd.Timedelta(1, "us"))
    phases = within % ticks
    if np.ptp(phases):
        stray = times[np.argmax(phases != pd.Series(phases).mode()[0])]
        row = int(np.argmax(long.stamps.times == stray))
        raise RefusalError(
            f"{long.table.place(row).capitalize()}: {show_time(stray)} is out "
            f"of step with the other stamps, which are {form.spacing} apart. "
            "Correct it.",
            answers("step", [form.spacing]),
        )
    step, phase = pd.Timedelta(ticks, "us"), pd.Timedelta(phases[0], "us")
    return Lattice.of(long, form, step, phase)


def _skipped_hours(lattice: Lattice, zone: str | None) -> list[Ints]:
    """Return the positions of each hour that the clock skips."""
    if not zone or lattice.step > HOUR:
        return []
    places = np.flatnonzero(is_skipped(lattice.times, zone))
    hours = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    size = len(lattice.starts) * len(lattice.offsets)
    return [
        hour
        for hour in hours
        if len(hour) and 0 < hour[0] <= hour[-1] < size - 1
    ]


def _fill_skipped(series: Floats, hour: Ints, quantity: Quantity) -> bool:
    """Fill a skipped hour in place, if it is the only gap; tell if it was."""
    ends = [hour[0] - 1, hour[-1] + 1]
    if np.isnan(series[ends]).any() or not np.isnan(series[hour]).all():
        return False
    is_amount = quantity.kind == "amount"  # of which none accrues in no time
    series[hour] = (
        0 if is_amount else quantity.interpolate(hour, ends, series[ends])
    )
    return True


def _spread(
    series: Floats, lattice: Lattice, quantity: Quantity, form: TableFormat
) -> Floats:
    """Give each reading all the points of its interval."""
    if (length := duration(form.spacing, "spacing") // lattice.step) > 1:
        places = np.flatnonzero(~np.isnan(series))
        # An interval with a clock change is an hour longer or shorter.
        gaps = np.diff(places, append=places[-1:] + length)
        return quantity.spread(
            series, places, np.where(gaps <= 1.5 * length, gaps, length)
        )
    if not form.longer_steps:
        return series
    steps = [
        duration(s, "longer_steps") // lattice.step for s in form.longer_steps
    ]
    return spread_stretches(series, quantity, len(lattice.offsets), steps)


def cut_even(
    long: LongTable, quantities: Mapping[str, Quantity], form: TableFormat
) -> tuple[dict[str, Floats], Lattice, Repairs]:
    """Return each variable on ``(region, period, point)``."""
    lattice, zone = even_lattice(long, form), panel_zone(form)
    size = len(lattice.starts) * len(lattice.offsets)
    cells = lattice.places(long.stamps.times) + size * long.region_codes
    skipped_hours = _skipped_hours(lattice, zone)
    arrays, repairs, spread = {}, Repairs(), {}
    for name, readings in long.variables.items():
        quantity = quantities[name]
        array, merges = place_readings(
            long,
            readings,
            cells[readings.rows],
            size * long.n_regions,
            quantity,
            zone,
        )
        repairs += merges
        for series in array.reshape(-1, size):
            if (
                whole := _spread(series, lattice, quantity, form)
            ) is not series:
                if len(
                    added := np.flatnonzero(
                        np.isnan(series) & ~np.isnan(whole)
                    )
                ):
                    spread[name] = quantity
                    repairs.append(
                        (
                            "longer_steps_spread_between",
                            lattice.times[added[[0, -1]]],
                        )
                    )
                series[:] = whole
            repair = (
                "clock_zeroed"
                if quantity.kind == "amount"
                else "clock_interpolated"
            )
            filled = [
                h for h in skipped_hours if _fill_skipped(series, h, quantity)
            ]
            repairs += (
                [(repair, lattice.times[np.concatenate(filled)])]
                if filled
                else []
            )
        arrays[name] = array.reshape(long.n_regions, len(lattice.starts), -1)
    longer = " and ".join(form.longer_steps or [str(form.spacing)])
    require_kinds(
        spread.values(),
        f"Readings {longer} apart must go on a grid of {spelt_duration(lattice.step)}",
    )
    if not form.step or (step := duration(form.step, "step")) == lattice.step:
        return arrays, lattice, repairs
    require_kinds(
        quantities.values(),
        f"The step changes from {form.spacing} to {form.step}",
    )
    lattice = Lattice.of(long, form, step, lattice.offsets[0])
    n_points = len(lattice.offsets)
    arrays = {
        n: change_step(a, n_points, quantities[n]) for n, a in arrays.items()
    }
    return arrays, lattice, repairs
