"""Open some files, and build the panel of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import xarray as xr

from ..._checks import as_list, check_count, listing
from .._reading import Reading
from ._advice import in_file
from ._build import build_panel
from ._cut_short import drop_short_line
from ._fill import filled
from ._join import join_panels
from ._keys import REGION
from ._options import Options
from ._sources import open_source, table_of
from ._table import OpenLine, Table, is_named, plain_name, split_units

Choices = Mapping[str, Any]
_NAMING = ("time", "columns", "region", "grid")


@dataclass
class ReadFile:
    """A file's name and panel, with its `Table`'s fields of the same names."""

    name: str
    panel: xr.Dataset
    choices: Choices
    earlier: Choices
    open_line: OpenLine | None = None


def read_files(paths: Sequence[Path], given: Mapping[str, Any]) -> xr.Dataset:
    """Return one panel, which remembers how it was read."""
    files = read_each(paths, given, given)
    panels = [(file.name, file.panel) for file in files]
    panel = join_panels(panels) if len(panels) > 1 else panels[0][1]
    # The files of one source have one layout, of which the last is kept.
    layouts = {tuple(f.choices["variables"]): f.choices for f in files}
    tables = [choices for choices in layouts.values() if "time" in choices]
    return Reading(given, tables).on(panel)


def read_each(
    paths: Sequence[Path],
    arguments: Mapping[str, Any],
    required: Mapping[str, Any],
    earlier: Sequence[Choices] = (),
) -> list[ReadFile]:
    """Read the files that have any of the columns asked for.

    Args:
        paths: The files.
        arguments: Those of `read_panel` that are not its defaults.
        required: Those among them whose columns some file must have.
        earlier: The choices of the files at a fit, if this is an update.
    """
    names = {field.name for field in fields(Options)}
    options = Options(**{n: v for n, v in arguments.items() if n in names})
    found, lenient = set[Any](), len(paths) > 1 or bool(earlier)

    def read(path: Path, options: Options) -> ReadFile | None:
        with in_file(path.name):
            source = _open(path, arguments, earlier)
            own = _as_far_as_present(source, options) if lenient else options
            found.update(n for k in _NAMING for n in as_list(getattr(own, k)))
            if options.columns and not own.columns:
                return None
            return _read_file(path.name, source, own, earlier)

    opened = [read(path, options) for path in paths]
    clocks = [file and file.choices.get("clock") for file in opened]
    # The clock is then named for the files that do not say theirs.
    for place, clock in enumerate(clocks if "local" in clocks else ()):
        if clock == "offsets ignored":
            opened[place] = read(paths[place], replace(options, clock=None))
    files = [file for file in opened if file]
    asked = [name for key in _NAMING for name in as_list(required.get(key))]
    if not files:
        asked = as_list(options.columns)
    if absent := [repr(name) for name in asked if name not in found]:
        raise ValueError(
            f"None of the files has the column {listing(absent)}."
        )
    return files


def _open(
    path: Path, arguments: Mapping[str, Any], earlier: Sequence[Choices]
) -> Table | xr.Dataset:
    sep, header, region = map(arguments.get, ("sep", "header", "region"))
    if sep is not None and len(sep) != 1:
        raise ValueError(f"sep must be one character, got {sep!r}.")
    labels = plain_name(split_units(region)[0]) if region else REGION
    return open_source(
        path,
        encoding=arguments.get("encoding"),
        usual_encodings=[c["encoding"] for c in earlier if "encoding" in c],
        sheet=arguments.get("sheet"),
        is_label=lambda header: is_named(header, labels),
        parse_iso="date_format" not in arguments,
        sep=sep,
        decimal=arguments.get("decimal"),
        header=header and check_count(header, "header"),
    )


def _most_alike(table: Table, earlier: Sequence[Choices]) -> Choices:
    """Return the choices of the file that shares most of a table's columns."""
    names = {plain_name(split_units(header)[0]) for header in table.columns}

    def shared(choices: Choices) -> tuple[int, int]:
        values = [*choices["variables"], *choices.get("rest", ())]
        keys = [*choices.get("time", ()), *choices.get("keys", ())[:2]]
        return len(names & {*values}), len(table.columns.keys() & keys)

    return max(reversed(earlier), key=shared, default={})


def _read_file(
    name: str,
    source: Table | xr.Dataset,
    options: Options,
    earlier: Sequence[Choices],
) -> ReadFile:
    if isinstance(source, xr.Dataset):
        source, options = _from_stored(source, options)
    if isinstance(source, xr.Dataset):
        choices = {"variables": [*map(plain_name, source)], "rest": []}
        return ReadFile(name, source, choices, {"variables": []})
    source.earlier = _most_alike(source, earlier)
    drop_short_line(source, name)
    panel = build_panel(source, options)
    source.choices["variables"] = [*map(plain_name, panel)]
    return ReadFile(
        name, panel, source.choices, source.earlier, source.open_line
    )


def _as_far_as_present(
    source: Table | xr.Dataset, options: Options
) -> Options:
    """Keep those of the columns named that one of several files has."""

    def present(names: Any) -> list[Any]:
        if isinstance(source, xr.Dataset):
            return [
                name for name in as_list(names) if name in source.variables
            ]
        return [name for name in as_list(names) if source.has(name)]

    region, grid = (
        next(iter(present(n)), None) for n in (options.region, options.grid)
    )
    time = (
        options.time
        if present(options.time) == as_list(options.time)
        else None
    )
    return replace(
        options,
        time=time,
        region=region,
        grid=grid,
        columns=present(options.columns),
    )


def _from_stored(
    source: xr.Dataset, options: Options
) -> tuple[Table | xr.Dataset, Options]:
    """Return a stored panel, or a table if it is a series yet to be cut."""
    given = {
        options.time: "time",
        options.region: "region",
        options.grid: "grid",
    }
    renamed = source.rename({k: v for k, v in given.items() if k and k != v})
    stored: xr.Dataset = renamed.ffts.validate("observed")
    if not (options.period and set(stored.dims) <= {"region", "time"}):
        stored = stored[as_list(options.columns) or list(stored)]
        return filled(stored, options.fill, along_time=False), options
    frame = stored.reset_coords(drop=True).to_dataframe()
    headers = {
        name: f"{name} [{array.attrs['units']}]"
        for name, array in stored.items()
        if "units" in array.attrs
    }
    region = "region" if "region" in stored.dims else None
    options = replace(options, time="time", region=region, grid=None)
    return table_of(frame.rename(columns=headers)), options
