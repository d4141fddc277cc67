"""Take files through the reader's stages, each to its own panel.

The stages are: open the file, infer what its format leaves open, follow the
format to a long table, and build the panel.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
import xarray as xr

from ..._checks import listing
from ..._spelling import argument
from ._build import build_panel
from ._cut_short import OpenLine, find_open_line, without_short_line
from ._fill import filled
from ._format import TableFormat
from ._long import read_long
from ._periods import PARTS_OF_YEAR
from ._refusal import in_file
from ._sources import as_utf8, file_type, opening, sheet_as_text, table_of
from ._stored import open_dataset, read_stored
from ._table import Table, find_name, short_name
from ._text import read_text
from .infer import infer_encoding, infer_layout, infer_meaning, infer_sheet


@dataclass(frozen=True)
class Fitted:
    """What a model knows of its data, for reading an update.

    Attributes:
        formats: The formats of its files.
        ranges: The lowest and highest value of each of its variables.
    """

    formats: Sequence[TableFormat] = ()
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def most_alike(self, table: Table) -> TableFormat:
        """Return the format that shares most of a table's columns."""
        names = {*map(short_name, table.columns)}

        def n_shared(form: TableFormat) -> tuple[int, int]:
            values = {
                *map(short_name, form.columns),
                *form.left_out,
            }
            keys = {*form.time, *form.keys}
            return len(names & values), len(table.columns.keys() & keys)

        return max(reversed(self.formats), key=n_shared, default=TableFormat())


@dataclass(frozen=True)
class OpenFile:
    """A file's contents, and how they are to be read.

    Attributes:
        name: The file's name.
        contents: Its table, or its panel.
        form: Its format.
        usual: That of the like file at a model's fit, or an empty one.
        open_line: Its last line, if no line break follows that.
    """

    name: str
    contents: Table | xr.Dataset
    form: TableFormat
    usual: TableFormat = field(default_factory=TableFormat)
    open_line: OpenLine | None = None


def open_file(path: Path, form: TableFormat, fitted: Fitted) -> OpenFile:
    """Return a file's table, with a format that has its layout."""
    type_name, faulty = file_type(path), list[str]()
    if type_name == "text":
        data = path.read_bytes()
        usual = [each.encoding for each in fitted.formats if each.encoding]
        form = replace(
            form, encoding=form.encoding or infer_encoding(data, usual)
        )
        data = as_utf8(data, str(form.encoding))
    elif type_name == "xlsx":
        with (
            opening(type_name),
            path.open("rb") as file,
            pd.ExcelFile(file, engine="openpyxl") as book,
        ):
            sheet = infer_sheet(book) if form.sheet is None else form.sheet
            data, faulty = sheet_as_text(path, book, sheet)
        form = replace(form, sheet=sheet, sep=",")
    else:
        with opening(type_name):
            if type_name == "parquet":
                return OpenFile(
                    path.name, table_of(pd.read_parquet(path)), form
                )
            return OpenFile(path.name, open_dataset(path, type_name), form)
    form = infer_layout(data, form)
    table = read_text(data, form).noting("error_cells_read_as_missing", faulty)
    return OpenFile(
        path.name, table, form, open_line=find_open_line(data, table, form)
    )


def _as_far_as_present(file: OpenFile) -> TableFormat:
    """Keep those of the columns named that one of several files has."""
    form, contents = file.form, file.contents
    headers = [
        *map(
            str,
            contents.variables
            if isinstance(contents, xr.Dataset)
            else contents.columns,
        )
    ]
    # Keys may be packed in one header, as in "sex,age,geo\\time".
    headers += [
        k
        for h in headers
        if "\\" in h
        for k in h.partition("\\")[0].split(",")
    ]

    def has(name: object) -> bool:
        return name is False or bool(find_name(name, headers))

    return replace(
        form,
        time=form.time if all(map(has, form.time)) else {},
        region=form.region if has(form.region) else None,
        grid=form.grid if has(form.grid) else None,
        columns=tuple(filter(has, form.columns)),
    )


def with_meaning(file: OpenFile, fitted: Fitted) -> OpenFile:
    """Return a file with all of its format inferred."""
    contents, form = file.contents, file.form
    if isinstance(contents, xr.Dataset):
        contents, form = read_stored(contents, form)
    if isinstance(contents, xr.Dataset):
        return replace(file, contents=contents)
    usual, open_line = fitted.most_alike(contents), file.open_line
    if open_line and usual.final_newline:
        contents = without_short_line(contents, open_line, file.name)
        open_line = None if open_line.is_short else open_line
    form = infer_meaning(contents, form, usual, fitted.ranges)
    return OpenFile(file.name, contents, form, usual, open_line)


def _panel(table: Table, form: TableFormat, usual: TableFormat) -> xr.Dataset:
    panel = build_panel(read_long(table, form), form)
    if form.spacing:
        # A few revised days do not show the step between rows.
        is_daily = (
            usual.kinds
            and form.period == "D"
            and form.spacing not in PARTS_OF_YEAR
        )
        attrs = panel["time"].attrs
        panel = panel.ffts.complete("D" if is_daily else None)
        panel["time"].attrs = attrs
    return filled(panel, form.fill, along_time=bool(form.spacing))


def _named_columns(form: TableFormat) -> list[str]:
    keys = [*form.time, form.region, form.grid]
    return [*filter(None, keys), *(form.columns)]


def check_kinds(given: TableFormat, variables: Sequence[str]) -> None:
    """Refuse a kind that is given for no variable."""
    for name in given.kinds:
        if not find_name(name, {*variables}):
            raise ValueError(
                f"{argument('kind')} names {name!r}, but the variables are "
                f"{listing(map(repr, dict.fromkeys(variables)), 12)}."
            )


def read_each(
    paths: Sequence[Path],
    given: TableFormat,
    required: TableFormat,
    fitted: Fitted,
) -> list[tuple[OpenFile, xr.Dataset]]:
    """Return each file that has any of the columns asked for, with its panel.

    Args:
        paths: The files.
        given: What is known of their formats.
        required: The part of that whose columns some file must have.
        fitted: What the model knows, if this is an update.
    """
    opened, files = [], []
    for path in paths:
        with in_file(path.name):
            file = open_file(path, given, fitted)
            if len(paths) > 1 or fitted.formats:
                file = replace(file, form=_as_far_as_present(file))
            if file.form.columns or not given.columns:
                opened.append(file)
                files.append(with_meaning(file, fitted))
    present = {name for file in opened for name in _named_columns(file.form)}
    if absent := [
        n
        for n in _named_columns(required if files else given)
        if n not in present
    ]:
        raise ValueError(
            f"None of the files has the column {listing(map(repr, absent))}."
        )
    panels = []
    has_bare_stamps = any(not file.form.first_offset for file in files)
    for unread, file in zip(opened, files, strict=True):
        with in_file(file.name):
            # The clock is then named for the files that do not state theirs.
            if (
                has_bare_stamps
                and file.form.first_offset
                and given.clock == "local"
            ):
                file = with_meaning(
                    replace(unread, form=replace(unread.form, clock=None)),
                    fitted,
                )
            is_panel = isinstance(file.contents, xr.Dataset)
            panels.append(
                (
                    file,
                    file.contents
                    if is_panel
                    else _panel(file.contents, file.form, file.usual),
                )
            )
    check_kinds(required, [str(name) for _, panel in panels for name in panel])
    return panels
