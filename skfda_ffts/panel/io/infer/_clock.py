"""The clock that a table's stamps are on."""

from dataclasses import replace
from datetime import timezone

import numpy as np
import pandas as pd

from ...._checks import listing, warn
from ...._spelling import argument
from .._clock import on_clock, panel_zone, to_utc
from .._format import TableFormat
from .._periods import even_spacing
from .._refusal import RefusalError, answers
from .._stamps import HOUR, Stamps
from .._table import Table
from ._zones import (
    COMMON_ZONES,
    all_zones,
    count_changes,
    fixed_clock,
    named_clocks,
    zones_of_times,
)

ZONE_COLUMN = "(time_?zone|tz)(_cd|_code)?"
_SOME_YEARS = pd.date_range("2020", "2030", freq="10D")


def _is_same_zone(first: str, second: str) -> bool:
    return bool(
        on_clock(_SOME_YEARS, first).equals(on_clock(_SOME_YEARS, second))
    )


def _with_usual_zone(form: TableFormat, usual: TableFormat) -> TableFormat:
    """Cut an update's days in the zone of the fit's."""
    in_utc = usual.clock == "offsets" and str(usual.first_offset).endswith("Z")
    zone = usual.tz or usual.stamps_zone or ("UTC" if in_utc else None)
    if form.tz and zone and not _is_same_zone(form.tz, zone):
        raise ValueError(
            f"The days were those of {zone} at the fit, so "
            f"{argument('tz', form.tz)} would shift them. To change the zone, "
            "fit again."
        )
    return replace(form, tz=form.tz or zone)


def _on_usual_clock(
    stamps: Stamps, form: TableFormat, first_offset: str
) -> TableFormat:
    """Move an update to the fit's offset, unless one zone has both's."""
    first = pd.DatetimeIndex([first_offset]).as_unit("us")
    instants = first.tz_convert(None).append(stamps.times - stamps.offsets)
    times = first.tz_localize(None).append(stamps.times)
    if form.tz:
        if any(zones_of_times(instants[:1], times[:1], [form.tz])):
            return form
        return _with_usual_zone(form, TableFormat(tz=str(first.tz)))
    if (times - instants).nunique() == 1 or any(
        zones_of_times(instants, times, all_zones())
    ):
        return form
    zone = str(timezone(times[0] - instants[0]))
    warn(
        f"The stamps are on another clock than at the fit, and were moved to {zone}."
    )
    return replace(form, tz=zone)


def _with_offsets(
    stamps: Stamps, offsets: pd.Index, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Follow the offsets that the stamps state, and name their zone."""
    first = stamps.times[0].tz_localize(timezone(offsets[0])).isoformat()
    first = (
        first.replace("+00:00", "Z")
        if stamps.zone_names == ("UTC",)
        else first
    )
    were_ignored = usual.clock == "local" and usual.first_offset
    is_local = form.clock == "local" or (were_ignored and not form.clock)
    form = replace(
        form, clock="local" if is_local else "offsets", first_offset=first
    )
    if is_local:
        return form
    if (
        usual.first_offset
        and not usual.tz
        and not usual.first_offset.endswith("Z")
    ):
        form = _on_usual_clock(stamps, form, usual.first_offset)
    elif usual.time and not form.tz and not offsets.asi8.any():
        raise RefusalError(
            "The stamps are in UTC, but were on a local clock at the fit. "
            f"Name that clock's zone in {argument('tz')}, unless it is theirs.",
            answers("clock", ["local"]),
        )
    zones = [
        zone
        for zone in stamps.zone_names
        if "/" in zone and zone in all_zones()
    ]
    if form.tz or zones or not np.ptp(offsets.asi8):
        return replace(form, tz=form.tz or next(iter(zones), None))
    instants = stamps.times - offsets
    if zone := next(
        zones_of_times(instants, stamps.times, COMMON_ZONES), None
    ):
        return replace(form, tz=zone)
    rules = next(
        zones_of_times(instants, stamps.times, sorted(all_zones())), None
    )
    return replace(form, clock_rules=form.clock_rules or rules)


def _changes_shown(
    ordered: pd.Index, zone: str, step: pd.Timedelta | None
) -> tuple[int, int]:
    """Return `count_changes` for starts, or for ends a step later."""
    counts = [
        count_changes(ordered - lead, zone)
        for lead in {step or 0 * HOUR, 0 * HOUR}
    ]
    return max(counts, key=lambda count: (count[0], -count[1]))


def _fitting_clocks(stamps: Stamps, clocks: list[str], tz: str) -> list[str]:
    """Return those of some clocks that the stamps' changes speak for."""
    ordered, gaps = stamps.times.sort_values(), np.diff(stamps.distinct)
    step = min(pd.Timedelta(gaps.min()), HOUR) if len(gaps) else None
    zones = {
        clock: TableFormat(clock=clock).stamps_zone or tz for clock in clocks
    }
    counts = {
        clock: _changes_shown(ordered, zones[clock], step) for clock in clocks
    }
    if shown := [clock for clock in clocks if counts[clock][0]]:
        return shown
    possible = [clock for clock in clocks if not counts[clock][1]]
    if "local" not in clocks:
        return possible or clocks
    # Stamps that never change may be UTC, standard time, or local ones that
    # were mended. They are UTC if they then start with a local day.
    starts_a_day = on_clock(stamps.distinct[:1], tz).is_normalized
    return possible if starts_a_day and possible else clocks


def _choose_clock(stamps: Stamps, clocks: list[str], tz: str, why: str) -> str:
    """Return the one clock that fits, or one that is as good as any, or ask."""
    if len(clocks) > 1:
        clocks = _fitting_clocks(stamps, clocks, tz)
    zones = [TableFormat(clock=clock).stamps_zone or tz for clock in clocks]
    if all(_is_same_zone(zone, zones[0]) for zone in zones):
        return clocks[0]
    instants = [to_utc(stamps.distinct, zone) for zone in zones]
    offsets = (stamps.distinct - instants[0]).unique()
    if len(offsets) == 1 and all(
        each.equals(instants[0]) for each in instants
    ):
        # They part in summer, and so an update in summer is asked about.
        return f"{fixed_clock(offsets[0])} in winter"
    raise RefusalError(why, answers("clock", clocks))


def _stated_clocks(
    table: Table, stamps: Stamps, form: TableFormat
) -> tuple[list[str], str]:
    """Return the clocks that the cells or else the headers name, and the words."""
    in_cells = [*stamps.zone_names]
    for header in filter(table.is_text, table.named(ZONE_COLUMN)):
        in_cells += table.distinct(header)[1][:5]
    if clocks := named_clocks(" ".join(in_cells), form.tz, per_row=True):
        return clocks, listing(map(repr, in_cells))
    headers = [h for h, role in (form.time or {}).items() if role != "unused"]
    return named_clocks(" ".join(headers), form.tz), listing(
        map(repr, headers)
    )


def _without_offsets(
    table: Table, stamps: Stamps, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find the clock of bare stamps from what the table says, or ask."""
    named, words = _stated_clocks(table, stamps, form)
    earlier = usual.clock or ("local" if usual.time else None)
    if earlier == "offsets" and not named:
        raise RefusalError(
            "The stamps said their zone at the fit, and do not now.",
            answers("clock", ["utc", "local"]),
        )
    if named == ["utc"] and usual.time and not form.tz:
        raise ValueError(
            "The stamps are in UTC, but were on a local clock at the fit. "
            f"Name that clock's zone in {argument('tz')}."
        )
    has_same_header = [*(usual.time or ())][:1] == [*(form.time or ())][:1]
    is_settled = earlier and "winter" not in earlier and earlier != "offsets"
    if is_settled and (
        not named
        or earlier in named
        or (earlier == "local" and has_same_header and usual.clock)
    ):
        return replace(form, clock=earlier if form.tz else usual.clock)
    if not form.tz:  # the days are cut as they are written
        clock = named[0] if len(named) == 1 else None
        return replace(
            form, clock=clock, tz=clock if "/" in str(clock) else None
        )
    # A market numbers the slots of its own days, and ends those at 24:00.
    has_slots = any(
        str(role).startswith("1 to") for role in (form.time or {}).values()
    )
    if not named and (
        has_slots or stamps.has_24 or stamps.distinct.is_normalized
    ):
        return replace(form, clock="local")
    why = f"Nothing says whether the stamps are in UTC or in the time of {form.tz}."
    if named:
        why = f"The time in {words} fits several clocks, which differ on these dates."
    return replace(
        form,
        clock=_choose_clock(stamps, named or ["local", "utc"], form.tz, why),
    )


def infer_clock(
    table: Table, stamps: Stamps, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find the stamps' clock, and the zone whose days are cut."""
    form = _with_usual_zone(form, usual)
    if stamps.offsets is not None:
        return _with_offsets(stamps, stamps.offsets, form, usual)
    if form.clock == "offsets":
        raise ValueError(
            "The format says that the stamps have UTC offsets, but they have none."
        )
    if form.clock:
        return replace(
            form, tz=form.tz or (form.clock if "/" in form.clock else None)
        )
    return _without_offsets(table, stamps, form, usual)


def infer_clock_rules(
    table: Table, stamps: Stamps, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find a zone whose clock changes explain a doubled or a skipped hour."""
    step = even_spacing(form)
    if panel_zone(form) or form.clock == "offsets" or not step or step > HOUR:
        return form
    # Some downloads have an empty row for the hour that is skipped.
    has_values = np.zeros(len(table.lines), dtype=bool)
    for header, column in table.columns.items():
        if column.dtype.kind in "fiu" and header not in {
            *(form.time or ()),
            *form.keys,
        }:
            has_values |= column.notna().to_numpy()
    times = (
        stamps.times[has_values]
        if 0 < has_values.sum() < len(has_values)
        else stamps.times
    )
    ordered = pd.Index(np.sort(times.asi8, kind="stable").view(times.dtype))
    lead = step if form.stamps == "end" else None
    zones = (
        [usual.clock_rules, *COMMON_ZONES]
        if usual.clock_rules
        else COMMON_ZONES
    )
    n_shown = {zone: _changes_shown(ordered, zone, lead)[0] for zone in zones}
    zone = max(n_shown, key=n_shown.__getitem__)
    return replace(
        form, clock_rules=zone if n_shown[zone] else usual.clock_rules
    )
