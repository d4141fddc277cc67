"""Which columns hold values, and which of those make a curve."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._format import TableFormat
from .._labels import TOTAL, grid_points, point_label, read_label, split_number
from .._long import read_values
from .._numbers import fitting_marks, is_missing, is_number, is_numeric
from .._refusal import answers
from .._table import Table, clean, find_name, is_named, short_name, split_units
from ._clock import ZONE_COLUMN
from ._time import date_columns

# A minute that is not part of the stamps is the same in each hour.
_ID = (
    "(.*_|zone|station|site|meter|pt)?id|.*_(no|nr|number|code)|station|minute"
)
_LEAST_ID = 1000  # a smaller constant may be a reading
_SUMMARY = re.compile(
    rf"(annual )?({TOTAL.pattern})|mean|average|avg|annual|ann|min|max", re.I
)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that most of the cells that tell speak for."""
    marks = [*map(fitting_marks, cells)]
    votes = marks.count(["."]) - marks.count([","])
    return "." if votes > 0 else "," if votes < 0 else None


def infer_decimal(
    table: Table, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find the marks in the numbers that are still text, or ask."""
    texts = {}
    for header in filter(table.is_text, table.columns):
        if table.derive(is_numeric, header):
            cells = table.derive(pd.factorize, header)[1].tolist()
            texts[header] = [
                clean(c) if isinstance(c, str) else "" for c in cells
            ]
    marked = [
        c
        for cells in texts.values()
        for c in cells
        if re.search("[.,]", c) and is_number(c)
    ]
    decimal = form.decimal or decimal_mark(
        marked[:: 1 + len(marked) // 100_000]
    )
    if not decimal:
        # Only numbers such as 1,234 are left. Beside commas or spaces, a point
        # is the decimal mark.
        likely = usual.decimal or (
            "." if form.sep in (None, ",", " ") else None
        )
        doubtful = set() if usual.thousands else {".", ","} - {likely}
        chosen = [find_name(name, texts) for name in form.columns or texts]
        for header in filter(None, chosen):
            is_unclear = [
                is_number(c) and bool(doubtful & {*c})
                for c in [*texts[header], ""]
            ]
            table.refuse(
                header,
                np.array(is_unclear)[table.derive(pd.factorize, header)[0]],
                "may have a decimal mark or a thousands separator, and no other number tells.",
                answers("decimal", ".,"),
            )
        decimal = usual.decimal or ("." if marked else None)
    other = "," if decimal == "." else "."
    thousands = other if any(other in cell for cell in marked) else None
    return replace(
        form, decimal=decimal, thousands=form.thousands or thousands
    )


def _refuse_units_in_cells(table: Table, header: str) -> None:
    """Refuse a column of text that is numbers with their units."""
    codes, cells = table.distinct(header)
    n_texts = sum(not is_missing(cell) for cell in cells)
    bare = [re.sub(r" ?[^\d\s.,:+-]\S{0,9}$", "", cell) for cell in cells]
    has_units = np.array(
        [b != c and is_number(b) for b, c in zip(bare, cells, strict=True)]
    )
    if has_units.sum() > max(1, n_texts / 2):
        why = "has units beside the number. Move them to the header."
        table.refuse(header, has_units[codes], why)


def _is_identifier(table: Table, header: str, form: TableFormat) -> bool:
    """Tell whether a column of numbers only names the source of its rows."""
    column = table.columns[header]
    keys = form.keys if is_named(header, _ID) else form.variable_keys or ()
    keys = [key for key in keys if key != form.grid]
    if keys:
        return bool(
            column.groupby([table.distinct(k)[0] for k in keys])
            .nunique()
            .max()
            == 1
        )
    if column[:100].nunique() > 1 or column.nunique() > 1:
        return False
    number = read_values(table, header, form)[0]
    is_long = (
        number >= _LEAST_ID and not number % 1 and not split_units(header)[1]
    )
    return is_named(header, _ID) or (is_long and len(column) > 1)


def infer_columns(
    table: Table, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Choose all columns of numbers but identifiers, and a DataFrame's texts."""
    free = [
        h for h in table.columns if h not in {*(form.time or ()), *form.keys}
    ]
    numbers = [header for header in free if table.derive(is_numeric, header)]
    chosen = [table.find(name, "columns") for name in form.columns or ()]
    for header in chosen or free:
        if header not in numbers and table.is_text(header):
            _refuse_units_in_cells(table, header)
    if not chosen and table.is_frame:
        spare = {*date_columns(table), *table.named(ZONE_COLUMN)}
        chosen = [
            h
            for h in free
            if h in numbers or (table.is_text(h) and h not in spare)
        ]
    elif not chosen and usual.time:  # a few rows do not show what is constant
        chosen = [
            h
            for h in numbers
            if short_name(h) not in (usual.left_out or ())
            or short_name(h) in (usual.kind or ())
        ]
    elif not chosen:
        filled = [
            h
            for h in numbers
            if usual.kind or not np.isnan(read_values(table, h, form)).all()
        ]
        chosen = [
            h
            for h in filled
            if short_name(h) in (usual.kind or ())
            or not _is_identifier(table, h, form)
        ] or filled
    if not {*chosen} & {*numbers}:
        raise ValueError("No column of numbers was found besides the time.")
    left_out = tuple(
        short_name(header) for header in numbers if header not in chosen
    )
    return replace(form, columns=tuple(chosen), left_out=left_out)


def _labelled_curves(headers: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return the curves whose columns are labelled as grid points.

    Twin headers make further curves. Beside twelve months, or beside twins,
    any other column is taken for a summary; elsewhere it must be named as one.
    """
    curves: dict[str, tuple[str, ...]] = {}
    others = [
        header for header in headers if not read_label(point_label(header))
    ]
    for header in [header for header in headers if header not in others]:
        name = (
            f"value_{header.rpartition(' #')[2]}"
            if " #" in header
            else "value"
        )
        curves[name] = (*curves.get(name, ()), header)
    labels = [*map(point_label, curves.get("value", ()))]
    # y1 and y2 are ages in a column of ages, but names as headers.
    if len(labels) < 2 or any(re.fullmatch(r"y\d+", n, re.I) for n in labels):
        return {}
    if not others:
        return curves
    are_summaries = all(
        _SUMMARY.fullmatch(point_label(header)) for header in others
    )
    are_months = len(labels) == 12 and grid_points(labels)[1] == {
        "long_name": "month"
    }
    return (
        curves
        if are_months
        or (len(labels) > 3 and (are_summaries or len(curves) > 1))
        else {}
    )


def infer_curves(
    table: Table,
    form: TableFormat,
    asked: Sequence[str] | None,
    usual: TableFormat,
) -> TableFormat:
    """Find the columns that are the grid points of a curve.

    Args:
        table: The table.
        form: Its format, with the columns of values.
        asked: The columns that the user has named. Three or more that differ
            only in a number at their end are a curve.
        usual: The format of a like file.
    """
    if form.curves is not None or form.spacing or form.grid:
        return form
    numbers = [h for h in form.columns or () if table.derive(is_numeric, h)]
    curves = _labelled_curves(numbers)
    stems, ends = zip(*map(split_number, numbers), strict=True)
    are_numbered = len({*stems}) == 1 and all(ends) and len(ends) > 2
    if (
        asked
        and are_numbered
        and not curves
        and (usual.curves or not usual.kind)
    ):
        curves = {stems[0].strip(" _-."): tuple(numbers)}
    if not curves:
        return replace(form, curves={})
    points = {header for headers in curves.values() for header in headers}
    columns = tuple(
        h for h in form.columns or () if h in points or h not in numbers
    )
    left_out = (
        *(form.left_out or ()),
        *(short_name(h) for h in numbers if h not in points),
    )
    return replace(form, curves=curves, columns=columns, left_out=left_out)
