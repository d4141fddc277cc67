"""From the stamps in a file to the local start of each interval."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._spelling import argument
from . import _clock
from ._advice import RefusalError, each
from ._options import Options
from ._periods import earlier_step
from ._stamps import Stamps
from ._table import Table
from ._zones import end_offsets, zones_that_fit, zones_with

_NONE = pd.Timedelta(0)


def local_starts(
    table: Table, found: Stamps, options: Options
) -> tuple[pd.Index, Sequence[Any]]:
    """Return the local start of each row's interval, and possible zones."""
    times, instants, tz = found.shown, found.instants, options.tz
    if times.dtype.kind != "M":
        if tz or options.stamps:
            raise ValueError(
                f"{argument('tz')} and {argument('stamps')} need dates, but "
                "the time is numbers."
            )
        return times, ()
    if "clock" in table.earlier:
        options = _as_earlier(table.earlier, found, options)
        tz = options.tz
    if options.clock == "local":
        instants = None
    elif instants is None and tz and _is_utc(table, found, options):
        table.notes["time_read_as"], instants = "UTC", times
    zone = tz or found.zone
    if instants is not None and not zone and (instants != times).any():
        # Offsets that never change may be those of a clock that never does.
        fitting = zones_that_fit(instants, times)
        zone = (
            fitting[0]
            if fitting and (times - instants).nunique() > 1
            else None
        )
    _remember_clock(table, found, instants, zone)
    if instants is not None and tz:
        times = _on_clock(instants, tz)
    lead = _lead(table, found, times, instants, options)
    if instants is None:
        return times - lead, [zone] if zone else _clock.ZONES
    if zone:
        return times if lead is _NONE else _on_clock(instants - lead, zone), [
            zone
        ]
    return times - lead, () if (instants == times).all() else _clock.ZONES


def _remember_clock(
    table: Table, found: Stamps, instants: pd.DatetimeIndex | None, zone: Any
) -> None:
    if zone:
        table.notes["time_zone"] = str(zone)
    in_utc = instants is not None and (instants == found.shown).all()
    table.choices["zone"] = str(zone) if zone else "UTC" if in_utc else None
    if instants is not None and found.has_offsets and not zone:
        table.choices["offsets"] = end_offsets(instants, found.shown)
    table.choices["clock"] = (
        ("local" if instants is None else "utc")
        if found.instants is None
        else ("offsets ignored" if instants is None else "offsets")
    )


def _as_earlier(
    earlier: Mapping[str, Any], found: Stamps, options: Options
) -> Options:
    """Return the zone and the clock that put stamps on an earlier file's."""
    zone = earlier["zone"]
    if (offsets := earlier.get("offsets")) and found.instants is not None:
        # They show a clock, but not its zone.
        if options.tz and str(options.tz) in zones_with(offsets):
            return options
        if not (options.tz or options.clock):
            return replace(options, tz=_fixed_zone(offsets, found))
        zone = options.tz and timezone(timedelta(seconds=offsets[-1][1]))
    if options.tz and zone and not _same_zone(options.tz, zone):
        raise ValueError(
            f"The days were those of {zone} at the fit, so "
            f"{argument('tz', options.tz)} would shift them. To change the "
            "zone, fit again."
        )
    return _with_clock(earlier, found, replace(options, tz=options.tz or zone))


def _with_clock(
    earlier: Mapping[str, Any], found: Stamps, options: Options
) -> Options:
    zone, clock = earlier["zone"], earlier["clock"]
    if options.clock:
        return options
    if clock == "offsets ignored":
        return replace(options, clock="local")
    if found.instants is not None:
        if not options.tz and (found.instants == found.shown).all():
            raise RefusalError(
                "The stamps are in UTC, but were on a local clock at the fit. "
                f"Name that clock's zone in {argument('tz')}.",
                each("clock", ["local"]),
            )
        return options
    if clock == "offsets" and not (found.is_local and zone != "UTC"):
        raise RefusalError(
            "The stamps said their zone at the fit, and do not now.",
            each("clock", ["utc", "local"]),
        )
    if found.zone or (found.is_local and clock != "utc"):
        return options  # `_is_utc` holds the two zones against each other
    return replace(options, clock=clock)


def _fixed_zone(earlier: list[list[int]], found: Stamps) -> timezone | None:
    """Return the earlier offset, unless the stamps are on the same clock."""
    later, usual = end_offsets(found.instants, found.shown), earlier[-1][1]
    if all(offset == usual for _, offset in later):
        return None
    if next(zones_with([*earlier, *later]), None):
        return None
    zone = timezone(timedelta(seconds=usual))
    warn(
        "The stamps are on another clock than at the fit, and were moved to "
        f"{zone}."
    )
    return zone


def _same_zone(first: Any, second: Any) -> bool:
    days = pd.date_range("2020", "2030", freq="D")
    return bool(_on_clock(days, first).equals(_on_clock(days, second)))


def _on_clock(instants: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    return instants.tz_localize("UTC").tz_convert(zone).tz_localize(None)


def _is_utc(table: Table, found: Stamps, options: Options) -> bool:
    """Decide for stamps without an offset, given that a zone is asked for."""
    times, tz = found.shown, options.tz
    if options.clock:
        return True
    if (
        found.zone
        and (
            times[:1].tz_localize(found.zone, True, "shift_forward")
            != times[:1].tz_localize(tz, True, "shift_forward")
        ).any()
    ):
        raise RefusalError(
            f"The stamps are in the time of {found.zone}, not of {tz}.",
            [{"tz": str(found.zone)}, {"clock": "local"}],
        )
    if found.is_local or found.mark_ends or times.is_normalized:
        return False
    shifted = times - pd.Timedelta(hours=int(options.stamps == "end"))
    signs = {_shows_changes(times, tz), _shows_changes(shifted, tz)}
    if signs == {None}:
        warn(
            f"Nothing says whether the stamps are UTC or local. They were "
            f"taken as UTC, and moved to {tz}. Pass "
            f"{argument('clock', 'local')} to leave them, or "
            f"{argument('clock', 'utc')} if that is right."
        )
    return True not in signs


def _shows_changes(times: pd.DatetimeIndex, zone: Any) -> bool | None:
    """Tell whether stamps follow a zone's changes; None if none occurs."""
    counts = times.value_counts()
    twice = counts[_clock.doubled(counts.index, zone)]
    hours = pd.date_range(times.min().ceil("h"), times.max(), freq="h")
    absent = hours[_clock.skipped(hours, zone)]
    if len(twice) and twice.min() > counts.median():
        return True
    if len(absent):
        return not absent.isin(counts.index).any()
    return False if len(twice) else None


def _lead(
    table: Table,
    found: Stamps,
    times: pd.DatetimeIndex,
    instants: pd.DatetimeIndex | None,
    options: Options,
) -> Any:
    """Return how long before its stamp each row's interval starts."""
    last, said = times.max(), options.stamps == "end" or found.mark_ends
    usual = earlier_step(table.earlier)
    table.choices["stamps"] = "start"
    left_open = "stamps" in table.earlier and not (said or options.stamps)
    if left_open and not (said := _marked_ends(table)):
        return _NONE
    if options.stamps == "start" or not (said or last == last.normalize()):
        return _NONE
    even = times if instants is None else instants
    if len(unique := even.unique().sort_values()) < 3:
        return usual if said and usual else _NONE
    gaps, first = pd.Series(unique[1:] - unique[:-1]), times.min()
    if not said:
        whole_days = (
            first - first.normalize() == gaps[0] < pd.Timedelta(hours=12)
        )
        # Whole days of UTC only look so on another clock.
        own = found.instants is not None and not found.has_offsets
        starts = [found.shown.min(), *[even.min()] * own]
        if any(start == start.normalize() for start in starts) or not (
            whole_days and options.period == "D"
        ):
            return _NONE
        warn(
            f"The stamps run from {first:%H:%M} to midnight, so each is "
            "read as the end of its interval. If it is the start, pass "
            f"{argument('stamps', 'start')}."
        )
    table.notes["stamps_marked"] = "the end of each interval"
    table.choices["stamps"] = "end"
    if usual and not _has_longer_step(gaps, usual):
        return min(usual, gaps.min())
    # The shortest of three steps is the series' own there, and no gap.
    lengths = gaps.dt.total_seconds().rolling(3, min_periods=1).min()
    lengths = pd.to_timedelta(np.append(lengths[0], lengths), "s")
    return lengths[unique.get_indexer(even)]


def _marked_ends(table: Table) -> bool:
    """Tell whether an earlier file's stamps did, if that carries over."""
    old, new = table.earlier["time"], table.choices["time"]
    if table.earlier["stamps"] == "end" and old != new:
        raise RefusalError(
            f"The stamps in {old[0]!r} marked the ends of their intervals at "
            f"the fit, but this file has {new[0]!r}.",
            each("stamps", ["end", "start"]),
        )
    return bool(table.earlier["stamps"] == "end")


def _has_longer_step(gaps: pd.Series, usual: pd.Timedelta) -> bool:
    """Tell a download on a longer step from a few revised readings."""
    step = gaps.min()
    steady = 2 * (gaps == step).sum() > len(gaps)
    a_day = (len(gaps) + 1) * step >= pd.Timedelta(days=1)
    return bool(usual < step <= 3 * pd.Timedelta(hours=1) and steady and a_day)
