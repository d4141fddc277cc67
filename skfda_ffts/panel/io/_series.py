"""Cut a long series of time stamps into curves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._numerics.typing import Floats, Ints
from ..._spelling import argument
from .._calendar import show_time
from . import _clock
from ._advice import RefusalError, each
from ._limits import MOST_POINTS, Place, check_size
from ._periods import Periods

_LASTING = 28  # periods at a coarser step, between others at the fine one


@dataclass
class Rows:
    """The rows of a table, keyed by numbers.

    Attributes:
        times: The different times, in order.
        codes: By dimension, the number of each row's label.
        values: A column for each variable.
        place: Names a row.
        differing: Tells for each column whether two rows differ in it.
        drop_twins: Whether a row that equals another may be dropped.
        notes: What has been repaired.
    """

    times: pd.Index
    codes: dict[str, Ints]
    values: Floats
    place: Place
    differing: Callable[[int, int], dict[str, bool]]
    drop_twins: bool
    notes: dict[str, Any] = field(default_factory=dict)

    def note(self, key: str, stamps: Any) -> None:
        """Record the times at which something was repaired."""
        if len(stamps):
            self.notes[key] = listing(map(show_time, sorted(set(stamps))), 100)

    def _refuse_repeat(self, same: list[int], stamp: Any) -> NoReturn:
        first, *others = same
        second = max(
            others, key=lambda row: sum(self.differing(first, row).values())
        )
        columns = self.differing(first, second)
        names = [name for name, differs in columns.items() if differs]
        agreed = [name for name in columns if name not in names]
        why = f"They differ in {listing(map(repr, names))}. " * bool(names)
        raise RefusalError(
            f"The table repeats time {show_time(stamp)}, in "
            f"{self.place(first)} and {self.place(second)}. {why}Drop one.",
            [
                {"clock": "local"},
                *each("region", names[:2]),
                *each("grid", names[:2]),
                *each("columns", [agreed, *([n] for n in agreed[::-1][:6])]),
                *(
                    {"tz": zone, "clock": "local"}
                    for zone in _clock.zones_that_double(stamp)
                ),
            ],
        )

    def merge_repeats(self, zones: Any, *, average: bool = False) -> None:
        """Leave one row for each cell.

        Args:
            zones: Those whose doubled hour may explain a repeat.
            average: Whether any repeat is averaged, as for a sensor.
        """
        sizes = [int(dim_codes.max()) + 1 for dim_codes in self.codes.values()]
        cells = np.ravel_multi_index(tuple(self.codes.values()), sizes)
        counts = np.bincount(cells)
        if counts.max() == 1:
            return
        rows = np.flatnonzero(counts[cells] > 1)
        groups = pd.DataFrame(self.values[rows]).groupby(cells[rows])
        differs = (groups.transform("nunique") > 1).any(axis=1).to_numpy()
        stamps = self.times[self.codes["time"][rows]]
        allowed = np.full(len(rows), average)
        if zones and not average:
            twice = counts[cells[rows]] == 2
            by_zone = {z: _clock.doubled(stamps, z) & twice for z in zones}
            allowed = by_zone[
                zone := max(by_zone, key=lambda z: by_zone[z].sum())
            ]
            if allowed.any() and len(zones) > 1:
                self.notes["clock_rules"] = zone
        if (bad := (differs | (not self.drop_twins)) & ~allowed).any():
            same = rows[cells[rows] == cells[rows[bad.argmax()]]].tolist()
            self._refuse_repeat(same, stamps[bad.argmax()])
        self.note(
            "repeats_averaged" if average else "clock_averaged",
            stamps[allowed],
        )
        self.note("repeats_dropped", stamps[~allowed])
        self.values = self.values.copy()
        self.values[rows] = groups.transform("mean").to_numpy()
        kept = np.ones(len(cells), dtype=bool)
        kept[rows[groups.cumcount().to_numpy() > 0]] = False
        numbers, place = np.flatnonzero(kept), self.place
        self.place = lambda row: place(int(numbers[row]))
        self.codes = {
            dim: dim_codes[kept] for dim, dim_codes in self.codes.items()
        }
        self.values = self.values[kept]


def even_step(rows: Rows) -> pd.Timedelta | None:
    """Return the finest step of even stamps, or None if they are irregular."""
    gaps = np.diff(rows.times.as_unit("us").asi8)
    steady = gaps[1:] == gaps[:-1]
    common = int(np.gcd.reduce(gaps))
    values, counts = np.unique(gaps, return_counts=True)
    if common == values[counts.argmax()] or (
        common in gaps[1:][steady] and steady.mean() > 0.8
    ):
        return pd.Timedelta(common, "us")
    if len(gaps) < 2 or steady.mean() <= 0.8:
        return None
    step = gaps[1:][steady].min()
    phases = pd.Series(rows.times.as_unit("us").asi8 % step)
    strays = (phases != phases.mode()[0]).to_numpy()
    # Events, such as meals, have rows of their own between the readings.
    absent = np.isnan(rows.values[strays[rows.codes["time"]]]).any(axis=0)
    if (absent & (np.isnan(rows.values).mean(axis=0) < 0.5)).any():
        return None
    odd = int(strays.argmax())
    row = int(np.argmax(rows.codes["time"] == odd))
    raise RefusalError(
        f"{rows.place(row).capitalize()}: {show_time(rows.times[odd])} is out "
        f"of step with the other stamps, which are {step / 1e6:g} s apart. "
        "Correct it.",
        each("step", [f"{step / 1e6:g}s"]),
    )


@dataclass
class Curves:
    """A series on the grid of its periods.

    Attributes:
        values: ``(n_variables, n_regions, n_periods, n_points)``.
        starts: Those of the periods.
        offsets: The time of each point within its period.
    """

    values: Floats
    starts: pd.DatetimeIndex
    offsets: pd.TimedeltaIndex

    @property
    def series(self) -> Floats:
        """A view with a row for each variable in each region."""
        return self.values.reshape(-1, len(self.starts) * len(self.offsets))

    @property
    def stamps(self) -> pd.DatetimeIndex:
        """The times along `series`."""
        return pd.DatetimeIndex(
            np.add.outer(
                self.starts.to_numpy(), self.offsets.to_numpy()
            ).ravel()
        )


def empty_curves(
    rows: Rows, periods: Periods, step: pd.Timedelta, phase: pd.Timedelta
) -> tuple[Curves, Ints]:
    """Return curves of NaN, and the period of each time."""
    count, rest = divmod(periods.length, step)
    if rest or count > MOST_POINTS:
        raise RefusalError(
            f"A period of {periods.length.total_seconds():g} s has "
            f"{periods.length / step:,.2f} steps of {step.total_seconds():g} "
            f"s, but needs a whole number up to {MOST_POINTS:,}.",
            [
                *each("step", ["1min", "1h"]),
                *each("period", ["1s", "1h", "W"]),
            ],
        )
    which, starts = pd.factorize(periods.starts(rows.times))
    shape = (
        rows.values.shape[1],
        rows.codes["region"].max() + 1,
        len(starts),
        count,
    )
    check_size(
        np.prod(shape, dtype=float), f"Pass a longer {argument('step')}"
    )
    offsets = pd.timedelta_range(phase, periods=count, freq=step)
    return Curves(np.full(shape, np.nan), starts, offsets), which


def cut_even(
    rows: Rows, periods: Periods, step: pd.Timedelta, zones: Any, *, hold: bool
) -> Curves:
    """Put even stamps in their cells; mend the clock and the resolution."""
    rows.merge_repeats(zones)
    within = rows.times - periods.starts(rows.times)
    curves, which = empty_curves(rows, periods, step, within[0] % step)
    places = (which * len(curves.offsets) + np.asarray(within // step))[
        rows.codes["time"]
    ]
    flat = curves.values.reshape(*curves.values.shape[:2], -1)
    flat[:, rows.codes["region"], places] = rows.values.T
    if np.isnan(flat).any():
        if zones and step <= pd.Timedelta(hours=1):
            _mend_skipped(rows, curves, zones)
        if hold and (held := hold_coarse(curves.series, len(curves.offsets))):
            first, last = map(show_time, curves.stamps[[min(held), max(held)]])
            rows.notes["coarse_values_repeated"] = f"from {first} to {last}"
    return curves


def _mend_skipped(rows: Rows, curves: Curves, zones: Any) -> None:
    """Fill the hours that one zone skips, if the table has none of them."""
    stamps = curves.stamps
    night = np.flatnonzero(np.asarray(stamps.hour) < 4)
    empty = np.asarray(np.isnan(curves.series).all(axis=0))
    for zone in zones:
        places = night[_clock.skipped(stamps[night], zone)]
        if len(places) and empty[places].all():
            hours = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
            for hour in hours:
                for series in curves.series:
                    _clock.fill_skipped(series, hour)
            filled = ~np.isnan(curves.series[:, places]).all(axis=0)
            rows.note("clock_interpolated", stamps[places[filled]])
            if filled.any() and len(zones) > 1:
                rows.notes["clock_rules"] = zone
            return


def _coarse_stretches(seen: Ints, n_points: int) -> Iterator[tuple[Ints, int]]:
    """Yield the places of a series that lie at a coarser step, and that step.

    The change must last: for a whole period from the series' start or up to
    its end, or else for many periods. Anything shorter is absent values.
    """
    gaps = np.diff(seen)
    sizes, counts = np.unique(gaps, return_counts=True)
    for step in sizes[
        (sizes > 1) & (n_points % sizes == 0) & (counts >= 3)
    ].tolist():
        for stretch in np.split(seen, np.flatnonzero(gaps % step) + 1):
            at_an_end = stretch[0] == seen[0] or stretch[-1] == seen[-1]
            needed = n_points * (1 if at_an_end else _LASTING) // step
            if len(stretch) >= needed and 2 * np.sum(
                np.diff(stretch) == step
            ) > len(stretch):
                # Its last value may be the first of the finer ones.
                yield (
                    stretch if stretch[-1] == seen[-1] else stretch[:-1],
                    step,
                )


def hold_coarse(every_series: Floats, n_points: int) -> list[int]:
    """Where a series has a coarser step, repeat values over their span.

    Returns:
        The places at which such stretches start and end.
    """
    held = []
    for series in every_series:
        seen = np.flatnonzero(~np.isnan(series))
        for stretch, step in _coarse_stretches(seen, n_points):
            spans = stretch[:, None] + np.arange(step)
            series[np.minimum(spans, len(series) - 1)] = series[stretch, None]
            held += [stretch[0], stretch[-1]]
    return held


def coarsen(
    curves: Curves, step: pd.Timedelta, native_step: pd.Timedelta
) -> Curves:
    """Average each run of points that makes up one longer step."""
    count, rest = divmod(step, native_step)
    if rest or not count or len(curves.offsets) % count:
        raise ValueError(
            "step must divide the period and be a multiple of the stamps' "
            f"own, which is {native_step.total_seconds():g} s."
        )
    values = curves.values.reshape(*curves.values.shape[:3], -1, count).mean(
        axis=4
    )
    return Curves(values, curves.starts, curves.offsets[::count])
