"""How far apart a table's stamps are, and which end of an interval they mark."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...._checks import warn
from ...._numerics.typing import Ints
from ...._spelling import argument
from .._cut import even_lattice
from .._format import TableFormat
from .._long import LongTable
from .._periods import (
    PARTS_OF_YEAR,
    YEARLY,
    Periods,
    duration,
    even_spacing,
    spelt_duration,
)
from .._refusal import RefusalError, answers
from .._stamps import DAY, Stamps
from .._steps import longer_stretches
from .._table import Table, is_named

_SAYS_END = re.compile(
    r"(\b|hour|interval|period|time)end(ing|e|time)?\b|\b(fin|bis|to|until)\b"
)
_SAYS_START = re.compile(r"start|begin|\bfrom\b|\bvon\b")
_ROUND_STEPS = pd.to_timedelta(
    [
        f"{n}{unit}"
        for unit in ("us", "ms")
        for n in (1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200, 250, 500)
    ]
    + [
        f"{n}{unit}"
        for unit in ("s", "min")
        for n in (1, 2, 5, 10, 15, 20, 30)
    ]
    + [f"{n}h" for n in (1, 2, 3, 4, 6, 12, 24)]
)
_MICROSECOND = pd.Timedelta(1, "us")
_STEADY = 0.8  # the share of gaps that equal the one before, in an even series
_LONGEST_STEP = 1 / 8  # of a period; a longer gap is an outage
_GAP = 5  # steps, across which irregular readings are joined
_FAR_FINER = 20  # times the step that covers most of the time


def _runs_to_midnight(
    stamps: Stamps, local: Stamps, form: TableFormat
) -> bool:
    """Tell whether the stamps make whole days only if they mark ends."""
    if form.period != "D" or len(local.distinct) < 3:
        return False
    first, second, last = local.distinct[[0, 1, -1]]
    # Whole days of UTC only look so on another clock.
    starts = stamps.distinct[:1]
    if (
        stamps.offsets is not None
        and "date in UTC" in (form.time or {}).values()
    ):
        starts = starts.append(
            (stamps.times - stamps.offsets).sort_values()[:1]
        )
    is_one_step_in = first - first.normalize() == second - first < DAY / 2
    return bool(
        is_one_step_in
        and last == last.normalize()
        and (starts != starts.normalize()).all()
    )


def infer_ends(
    table: Table,
    stamps: Stamps,
    local: Stamps,
    form: TableFormat,
    usual: TableFormat,
) -> TableFormat:
    """Find whether the stamps mark the starts or the ends of their intervals."""
    roles = {
        h: role for h, role in (form.time or {}).items() if role != "unused"
    }
    has_slots = any(" to " in str(role) for role in roles.values())
    only_dates = stamps.distinct.is_normalized and not (
        stamps.has_24 or even_spacing(usual)
    )
    if form.stamps or has_slots or only_dates:
        return form
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", " ".join(roles)).lower()
    earlier = next(iter(usual.time or ()), None)
    if stamps.has_24:
        return replace(form, stamps="end")
    if earlier in table.columns and usual.stamps:
        return replace(form, stamps=usual.stamps)
    if _SAYS_START.search(words) or _SAYS_END.search(words):
        return replace(
            form, stamps="start" if _SAYS_START.search(words) else "end"
        )
    if usual.stamps == "end":
        raise RefusalError(
            f"The stamps in {earlier!r} marked the ends of their intervals at "
            f"the fit, but this file has {next(iter(roles))!r}.",
            answers("stamps", ["end", "start"]),
        )
    if usual.stamps or not _runs_to_midnight(stamps, local, form):
        return replace(form, stamps="start")
    warn(
        f"The stamps run from {local.distinct[0]:%H:%M} to midnight, so each is "
        "read as the end of its interval. If it is the start, pass "
        f"{argument('stamps', 'start')}."
    )
    return replace(form, stamps="end")


def _refuse_bare_dates(
    table: Table, stamps: Stamps, step: pd.Timedelta, header: str
) -> None:
    """Keep a day's value in an update from replacing the reading at midnight.

    Some programs write midnight as the date alone. Such a date is accepted
    where it has a neighbour with a time of day.
    """
    times = stamps.times
    is_bare = np.asarray(times == times.normalize())
    timed = times[~is_bare].unique().sort_values()
    if len(timed) or len(stamps.distinct) == 1:
        is_bare &= False if stamps.lacks_clock is None else stamps.lacks_clock
    if len(timed):
        reach = max([step, *np.sort(np.diff(timed))[:1]])
        is_bare &= timed.get_indexer(times, "nearest", tolerance=reach) < 0
    why = (
        "is a date without a time of day, but the readings were "
        f"{spelt_duration(step)} apart at the fit. Give each value its full stamp."
    )
    table.refuse(header, is_bare, why)


def _part_of_year(times: pd.Index, usual: TableFormat) -> str | None:
    if usual.spacing in PARTS_OF_YEAR[1:]:
        return str(usual.spacing)
    if (12 * times.year + times.month).has_duplicates:
        return "week" if times.day_of_week.nunique() == 1 else "day of year"
    return "month" if times.year.has_duplicates or usual.spacing else None


def _prevailing_gap(gaps: Ints, period: int) -> int:
    """Return the median time between stamps, weighted by its length."""
    gaps = np.sort(gaps[gaps <= _LONGEST_STEP * period])
    elapsed = gaps.cumsum()
    return int(gaps[elapsed.searchsorted(elapsed[-1] / 2)]) if len(gaps) else 0


def _even_step(
    table: Table, stamps: Stamps, period: int, form: TableFormat
) -> int | None:
    """Return the finest step in microseconds, or None for irregular stamps."""
    gaps = np.diff(stamps.distinct.asi8)
    if not len(gaps):
        return None
    is_steady = gaps[1:] == gaps[:-1]
    steady_gaps = (
        gaps[1:][is_steady]
        if is_steady.sum() > _STEADY * len(is_steady)
        else gaps[:0]
    )
    step = int(np.gcd.reduce(gaps))
    if step in steady_gaps or step == pd.Series(gaps).mode()[0]:
        # A few close stamps do not make the step of a slow series.
        is_brief = np.sum(gaps == step) * step < _LONGEST_STEP * period
        return (
            None
            if is_brief and _prevailing_gap(gaps, period) > _FAR_FINER * step
            else step
        )
    if form.step or not len(steady_gaps):
        return None
    step = int(steady_gaps.min())
    phases = pd.Series(stamps.times.asi8 % step)
    # Events, such as meals, have rows of their own between the readings. Any
    # other stray stamp is a fault, which the reading names.
    numbers = pd.DataFrame(
        {
            h: c.isna().to_numpy()
            for h, c in table.columns.items()
            if c.dtype.kind == "f"
        },
        phases.index,
    )
    are_events = numbers[phases != phases.mode()[0]].any() & (
        numbers.mean() < 0.5
    )
    return None if are_events.any() else step


def _irregular(
    table: Table, stamps: Stamps, period: int, form: TableFormat
) -> TableFormat:
    """Find the usual spacing of irregular stamps, and the longest gap to bridge."""
    rows = pd.DataFrame(
        {key: table.distinct(key)[0] for key in form.keys}
        | {"": stamps.times.asi8}
    )
    steps = rows.drop_duplicates().sort_values([*rows]).diff()
    gaps = (
        steps[""][(steps[form.keys] == 0).all(axis=1)].dropna().to_numpy(int)
    )
    gaps = (
        gaps if len(gaps) else np.append(np.diff(stamps.distinct.asi8), period)
    )
    gap = np.median(gaps)
    # A burst of readings has most of the rows, and little of the time.
    if (prevailing := _prevailing_gap(gaps, period)) > _GAP * gap:
        gap = prevailing
    fitting = _ROUND_STEPS[period % (_ROUND_STEPS // _MICROSECOND) == 0]
    spacing = fitting[np.abs(np.log(fitting / (gap * _MICROSECOND))).argmin()]
    is_log = is_named(next(iter(form.time or ())), ".*changed?(_at)?")
    step = duration(form.step, "step") if form.step else spacing
    longest = max(
        _GAP * max(spacing, step), period * _MICROSECOND if is_log else step
    )
    return replace(
        form,
        spacing=spelt_duration(spacing),
        irregular=form.irregular or ("changes" if is_log else "samples"),
        max_gap=form.max_gap or spelt_duration(longest),
    )


def infer_spacing(
    table: Table,
    stamps: Stamps,
    local: Stamps,
    form: TableFormat,
    usual: TableFormat,
) -> TableFormat:
    """Find whether the rows are cut into curves, and how far apart they are."""
    if form.spacing is not None:
        return form
    if form.grid or form.period is None:
        return replace(form, spacing=False)
    if form.period in YEARLY:
        return replace(
            form, spacing=_part_of_year(local.distinct, usual) or False
        )
    periods, earlier = Periods.of(form), even_spacing(usual)
    if usual.irregular:
        max_gap = form.max_gap or usual.max_gap
        return replace(
            form,
            spacing=usual.spacing,
            irregular=usual.irregular,
            max_gap=max_gap,
        )
    if not (
        earlier or periods.starts(local.distinct[:100_000]).has_duplicates
    ):
        return replace(form, spacing=False)
    if earlier and earlier < DAY and len(form.time or ()) == 1:
        _refuse_bare_dates(table, stamps, earlier, next(iter(form.time or ())))
    if stamps.offsets is not None and np.ptp(stamps.offsets.asi8):
        stamps = Stamps(stamps.times - stamps.offsets)
    if (
        earlier
        and not (
            np.diff(stamps.distinct.asi8) % (earlier // _MICROSECOND)
        ).any()
    ):
        return replace(form, spacing=usual.spacing)
    period = periods.length // _MICROSECOND
    if not form.irregular and (
        step := _even_step(table, stamps, period, form)
    ):
        return replace(form, spacing=spelt_duration(step * _MICROSECOND))
    if earlier and not form.step:
        raise RefusalError(
            f"The stamps were {usual.spacing} apart at the fit, and are irregular now.",
            answers("step", [usual.spacing]),
        )
    return _irregular(table, stamps, period, form)


def infer_longer_steps(
    long: LongTable, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find the steps longer than the finest that last for a period or more."""
    spacing = even_spacing(form)
    # In an update, the stored readings show which of the new ones are longer.
    keeps_step = not form.step or duration(form.step, "step") == spacing
    if (
        form.longer_steps is not None
        or not spacing
        or (usual.spacing and keeps_step)
    ):
        return form
    lattice = even_lattice(long, form)
    size, steps = len(lattice.starts) * len(lattice.offsets), set()
    for readings in long.variables.values():
        if (
            np.count_nonzero(is_present := ~np.isnan(readings.values))
            == size * long.n_regions
        ):
            continue
        has_reading = np.zeros((long.n_regions, size), dtype=bool)
        places = lattice.places(long.stamps.times[readings.rows])
        has_reading[
            long.region_codes[readings.rows][is_present], places[is_present]
        ] = True
        for series in has_reading:
            stretches = longer_stretches(
                np.flatnonzero(series), len(lattice.offsets)
            )
            steps |= {step * lattice.step for _, step in stretches}
    return replace(
        form,
        longer_steps=tuple(
            spelt_duration(s) for s in sorted(steps) if s > spacing
        ),
    )
