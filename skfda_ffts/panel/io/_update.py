"""Read a download as the files of an earlier panel were read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..._checks import as_list, listing, warn
from ..._spelling import argument
from .._calendar import Calendar
from .._reading import READING, Reading
from .._skipped_dates import refuse_strays, with_skipped_dates
from ._advice import in_file
from ._conform import conformed, implied_choices
from ._cut_short import without_first_digits
from ._files import Choices, ReadFile, read_each
from ._fill import filled
from ._join import join_panels
from ._options import Options
from ._table import plain_name

_SHAPING = ("period", "day_start")  # no later file can have others


def read_update(
    paths: Sequence[Path], given: Mapping[str, Any], like: Any
) -> xr.Dataset:
    """Return newer rows for a panel, or for a fitted forecaster."""
    panel = like.get_panel() if hasattr(like, "get_panel") else like
    if not isinstance(panel, xr.Dataset):
        raise TypeError(
            "like must be a fitted forecaster or a Dataset, got "
            f"{type(like).__name__}."
        )
    reading = Reading.of(panel)
    ranges = {
        plain_name(name): [float(array.min()), float(array.max())]
        for name, array in panel.items()
        if array.dtype.kind in "fiu" and array.size
    }
    earlier = [
        {**choices, "ranges": ranges}
        for choices in reading.files or [implied_choices(panel)]
    ]
    files = read_each(paths, _arguments(given, reading), given, earlier)
    if "columns" not in given:
        _check_columns(files, reading.files, panel)
    panels = []
    for file in files:
        with in_file(file.name):
            rows = conformed(file.panel, panel)
        if file.open_line:
            rows = without_first_digits(rows, panel, file.open_line, file.name)
        if not rows.data_vars:
            raise ValueError(
                f"{file.name} has no value of {listing(map(repr, panel))}. "
                f"Its variables are {listing(map(repr, file.panel))}."
            )
        if not any(array.count() for array in rows.values()):
            warn(f"{file.name} has dates, but no values.")
        if most := given.get("fill", reading.given.get("fill")):
            # An interpolation must not replace a stored reading.
            full = filled(rows, most, along_time="step" in file.choices)
            stored = panel[list(rows)].reindex_like(rows).notnull()
            rows = rows.fillna(full.where(~stored)).assign_attrs(full.attrs)
        rows.attrs.pop(READING, None)
        panels.append((file.name, rows))
    rows = join_panels(panels, on_grids=True) if panels[1:] else panels[0][1]
    freq = None if like is panel else like.freq_
    times = panel.get_index("time")
    calendar = Calendar.of(times, freq)
    counts_rows = calendar.observed or calendar.breaks(times)
    comparable = (times.dtype.kind == "M") == (rows["time"].dtype.kind == "M")
    if counts_rows or not comparable:
        return rows
    # The reader has put empty rows before a stray date, so none is skipped.
    refuse_strays(rows, times[-1], calendar)
    return with_skipped_dates(rows, times, calendar)


def _arguments(given: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    """Put the arguments of this call over those of the fit."""
    for name in given.keys() & _SHAPING if reading.files else ():
        if given[name] != (
            old := reading.given.get(name, getattr(Options, name))
        ):
            raise ValueError(
                f"{argument(name, given[name])} would cut other curves than "
                f"the fit's, for which it was {old!r}. To change it, fit "
                "again."
            )
    arguments = {**reading.given, **given}
    arguments.pop("fill", None)
    for name in {"clock", "decimal"} - given.keys() if reading.files else ():
        arguments.pop(name, None)  # each file's choices have it
    return arguments | {
        name: as_list(reading.given.get(name)) + as_list(given.get(name))
        for name in ("missing", "not_missing")
    }


def _check_columns(
    files: Sequence[ReadFile], remembered: Sequence[Choices], like: xr.Dataset
) -> None:
    """Refuse a file that lacks a variable, and has one never seen instead."""
    known = {*map(plain_name, like)}
    wanted = known - {n for file in files for n in file.choices["variables"]}
    known |= {n for old in remembered for n in old["variables"] + old["rest"]}
    for file in files:
        lacking = [repr(n) for n in file.earlier["variables"] if n in wanted]
        names = file.choices["variables"] + file.choices["rest"]
        unknown = [repr(name) for name in names if name not in known]
        if not (lacking and unknown):
            continue
        fault = (
            f"{file.name} lacks {listing(lacking)}, and has {listing(unknown)}"
        )
        if remembered:
            raise ValueError(
                f"{fault}, which no file had at the fit. If a column was "
                "renamed, give it its old header or fit again. If not, name "
                f"those to read in {argument('columns')}."
            )
        warn(f"{fault}, which is not used. Was a column renamed?")
