"""Which of a text's first lines are its header, its units and its values."""

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise, zip_longest

import pandas as pd

from ..._units import is_unit
from .._cells import is_missing, is_number
from .._dates import YEAR, is_period_label, looks_like_clock, looks_like_date
from .._format import TableFormat
from .._refusal import UNKNOWN_LAYOUT
from .._text import Rows, spanned_labels
from ._epw import epw_format

# What loggers write below a column's name: its type, or how it was sampled.
_TYPE = re.compile(
    r"\d+[dns]|analog|counter|status|digital|avg|smp|min|max|tot|std"
    r"|string|text|(u?int|float)\d*|integer|double|number|numeric",
    re.I,
)
_NAMES_THE_TIME = re.compile(r"dat|time|zeit|year", re.I)
_MONTHS = tuple(pd.date_range("2024", periods=12, freq="MS").month_name())
_DATE_PARTS = {"month": 12, "day": 31, "hour": 25}  # with their largest


@lru_cache(4096)
def cell_type(cell: str) -> str:
    """Tell missing, number, date, clock and text apart."""
    if is_missing(cell):
        return "missing"
    if is_number(cell):
        return "number"
    if looks_like_date(cell):
        return "date"
    return "clock" if looks_like_clock(cell) else "text"


def column_types(rows: Rows) -> list[str]:
    """Return what each column mostly holds, in the later half of the rows."""
    filled = [row for row in rows if sum(map(bool, row)) > 1]
    filled = filled if filled[1:] else [row for row in rows if row[1:]]
    types = []
    for cells in zip_longest(*filled[len(filled) // 2 :], fillvalue=""):
        counts = Counter(map(cell_type, cells))
        del counts["missing"]
        types.append(counts.most_common(1)[0][0] if counts else "missing")
    return types


def _has_periods(row: list[str]) -> bool:
    """Tell whether a row names some keys, and then a run of years or dates."""
    cells = [cell for cell in row if cell]
    labels = [cell for cell in cells if is_period_label(cell)]
    keys = cells[: len(cells) - len(labels)]
    if len(labels) < 3 or any(map(is_number, keys)) or set(keys) & set(labels):
        return False
    if not all(label.isdigit() for label in labels):
        return len(set(labels)) == len(labels) > 3
    steps = {abs(int(b) - int(a)) for a, b in pairwise(labels)}
    is_keyed = bool(keys or not row[0]) and "date" not in map(cell_type, keys)
    return is_keyed and len(steps) == 1 and 0 < min(steps) <= 10


def _header_of_periods(rows: Rows) -> list[int]:
    """Find a row of periods, and the rows without which they would repeat."""
    for number, row in enumerate(rows[:40]):
        if not _has_periods(list(dict.fromkeys(row))):
            continue
        first = [*map(is_period_label, row)].index(True)
        near = range(max(number - 3, 0), min(number + 3, len(rows)))
        groups = [
            other
            for other in near
            if len(labels := {*rows[other][first:]} - {""}) > 1
            and {*map(cell_type, labels)} == {"text"}
        ]
        levels = [rows[level] for level in [number, *groups]]
        columns = [c for c in spanned_labels(levels)[first:] if any(c)]
        if len({c[0] for c in columns}) < len(columns) == len({*columns}):
            return [number, *groups]
        if _has_periods(row):
            return [number]
    return []


class _Head:
    """The rows of a text, seen from its first column of dates or numbers.

    Rows are counted from 0.
    """

    def __init__(self, rows: Rows, types: list[str]) -> None:
        self.rows, self.types = rows, types
        self.key_type = "date" if "date" in types else "number"
        if self.key_type not in types:
            raise ValueError("No rows with dates or numbers were found.")
        self.key = types.index(self.key_type)

    def _parts(self, row: int) -> tuple[str, list[str]]:
        """Return a row's cell in that column, and its other filled cells."""
        cells = self.rows[row]
        others = [
            c for place, c in enumerate(cells) if c and place != self.key
        ]
        return "".join(cells[self.key : self.key + 1]), others

    def _values(self, row: int) -> list[str]:
        pairs = zip(self.rows[row], self.types, strict=False)
        return [cell for cell, holds in pairs if holds == "number"]

    def _is_full(self, row: int) -> bool:
        n_used = sum(holds != "missing" for holds in self.types)
        cells = self.rows[row]
        return len(cells) > 1 and 2 * sum(map(bool, cells)) >= n_used

    def is_keyed(self, row: int) -> bool:
        """Tell whether a row has a date or number where the values have."""
        return cell_type(self._parts(row)[0]) == self.key_type

    def role(self, row: int) -> str:
        """Tell what a row below a header holds, if it is no row of values."""
        key, others = self._parts(row)
        if not (key or others):
            return "blank"
        if any(map(is_number, others)) or is_number(key):
            return "values" if not key or re.search(r"\d", key) else "names"
        n_types = sum(bool(_TYPE.fullmatch(cell)) for cell in others)
        if (not key or _TYPE.fullmatch(key)) and 2 * n_types > len(others):
            return "types"
        if all(cell[0] in "[(" for cell in [key, *others] if cell):
            return "units"
        n_units = sum(map(is_unit, others))
        if key and not (
            n_units or any(self.rows[row][len(others) + 1 :] or ["full"])
        ):
            return "index"
        if not _NAMES_THE_TIME.search(key) and 3 * n_units >= len(others):
            return "units"
        return "names" if key else "unkeyed"

    def first_values(self) -> int:
        """Return the first keyed row below any titles."""
        keyed = [row for row in range(len(self.rows)) if self.is_keyed(row)]
        # A short line of numbers, such as a range of years, is a title.
        keyed = [
            r for r in keyed if 2 * len(self.rows[r]) >= len(self.types)
        ] or keyed
        for row in keyed[: len(keyed) // 2]:
            is_headed = any(
                self._is_full(r) for r in range(row) if r not in keyed
            )
            if is_headed or any(map(is_number, self.rows[row])):
                return row
        return keyed[len(keyed) // 2]

    def names_row(self, start: int) -> int | None:
        """Return the last full row before the values that names columns."""
        above = [
            r
            for r in range(start)
            if self._is_full(r) and not self.is_keyed(r)
        ]
        if (
            above
            and self.role(start - 1) == "index"
            and start > 1
            and self._is_full(start - 2)
        ):
            return start - 2
        while len(above) > 1:
            higher, row = above[-2:]
            role = self.role(row)
            is_paired = higher == row - 1 and len(self.rows[higher]) == len(
                self.rows[row]
            )
            if role == "values":
                is_below = any(
                    self._parts(r)[0] and self.role(r) == "names"
                    for r in above[:-1]
                )
            elif role == "unkeyed":  # unknown units, below distinct names
                names = [name for name in self._values(higher) if name]
                is_lowest = not any(map(any, self.rows[row + 1 : start]))
                is_below = (
                    is_paired
                    and is_lowest
                    and len({*names}) == len(self._values(row))
                )
            else:
                is_below = is_paired and role in ("types", "units")
            if not is_below:
                break
            above.pop()
        return above[-1] if above else None

    def levels(self, last: int) -> list[int]:
        """Add the rows above a header that pandas would count to it."""
        has_index = (
            last + 1 < len(self.rows) and self.role(last + 1) == "index"
        )
        first = last
        while has_index or not self._are_distinct(first, last):
            higher = self.rows[first - 1] if first > max(0, last - 3) else []
            if len(higher) != len(self.rows[last]) or not any(
                self._values(first - 1)
            ):
                return [*range(first, last + 1)] if has_index else [last]
            first -= 1
        return [*range(first, last + 1)]

    def _are_distinct(self, first: int, last: int) -> bool:
        columns = [
            c for c in spanned_labels(self.rows[first : last + 1]) if any(c)
        ]
        return len({*columns}) == len(columns)

    def are_settings(self, first: int, stop: int) -> bool:
        """Tell whether each of some rows has a text that no reading has."""
        texts = {cell for row in self.rows[stop:] for cell in row}
        return all(
            not self._parts(row)[0]
            and any(
                cell_type(c) == "text" and c not in texts
                for c in self.rows[row]
            )
            for row in range(first, stop)
            if any(self.rows[row])
        )


def _below_header(head: _Head, form: TableFormat) -> TableFormat:
    """Find the lines of an index's names, of units and of the values."""
    row, lines = max(form.header_lines), {}
    while row < len(head.rows) and not head.is_keyed(row):
        role = head.role(row)
        if role == "index" and row == max(form.header_lines):
            lines["index_line"] = row + 1
        elif role in ("units", "unkeyed"):
            lines.setdefault("units_line", row + 1)
        elif role not in ("blank", "types"):
            stop = next(
                (r for r in range(row, len(head.rows)) if head.is_keyed(r)),
                row,
            )
            row = stop if head.are_settings(row, stop) else row
            break
        row += 1
    return replace(
        form,
        index_line=form.index_line or lines.get("index_line"),
        units_line=form.units_line or lines.get("units_line"),
        first_line=row + 1,
    )


def _bare_names(body: Rows) -> tuple[str, ...]:
    """Name a table's columns without a header; the first may be years."""
    dated = [row for row in body if row and re.fullmatch(YEAR, row[0])]
    columns = [
        c
        for c in zip_longest(*dated or body, fillvalue="")
        if any(c) or not dated
    ]
    names = [f"column {place}" for place in range(1, len(columns) + 1)]
    if 2 * len(dated) <= sum(map(any, body)):
        return tuple(names)
    if len(columns) == 1 + len(_MONTHS):
        return ("year", *_MONTHS)
    parts = ["year"]
    for cells, (part, most) in zip(
        columns[1:], _DATE_PARTS.items(), strict=False
    ):
        if len({*columns[0]}) == len(dated) or not all(
            c.isdigit() and int(c) <= most for c in cells
        ):
            break
        parts.append(part)
    return (*parts, *names[len(parts) :])


def infer_header(
    rows: Rows, types: list[str], form: TableFormat
) -> TableFormat:
    """Find the header, and from there the first line of values."""
    if (
        form.header is not None
        and form.first_line
        and (form.header or form.names)
    ):
        return form
    if not form.header and (weather := epw_format(rows, form)):
        return weather
    if form.header is None and (across := _header_of_periods(rows)):
        form = replace(form, header=_as_lines(across))
    if (
        form.header
        and sum(map(is_period_label, rows[form.header_lines[0] - 1])) > 1
    ):
        return replace(form, first_line=max(form.header_lines) + 1)
    if form.header and not any(map(any, rows[max(form.header_lines) :])):
        raise ValueError("The table has no values below its header.")
    head = _Head(rows, types)
    start = head.first_values()
    if form.header is None and (last := head.names_row(start)) is not None:
        form = replace(form, header=_as_lines(head.levels(last)))
    if form.header:
        return _below_header(head, form)
    if len({len(row) for row in rows[start:] if len(row) > 2}) > 2:
        raise ValueError(
            f"The lines are records of several kinds. {UNKNOWN_LAYOUT}"
        )
    names = form.names or _bare_names(rows[start:])
    return replace(
        form,
        header=False,
        names=names,
        first_line=form.first_line or start + 1,
    )


def _as_lines(rows: list[int]) -> int | tuple[int, ...]:
    return tuple(row + 1 for row in rows) if rows[1:] else rows[0] + 1
