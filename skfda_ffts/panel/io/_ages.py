"""The rows of a table by age that are no points of its curves."""

import math
import re

import numpy as np

from ._labels import grid_points, unreadable
from ._numbers import distinct
from ._table import Table
from ._time_columns import TOTAL, drop_subtotals

_NO_AGE = re.compile(
    r"(age |alter )?(unk(nown)?|unbekannt|not stated|ns)"
    r"|(median|mean|average) age|durchschnittsalter|(tous|todas) .*",
    re.I,
)
_OPEN = re.compile(r"\+|>=|_ge|over|older|more|mehr|älter|plus|más", re.I)


def _is_summary(label: str) -> bool:
    return bool(TOTAL.fullmatch(label) or _NO_AGE.fullmatch(label))


def age_column(table: Table) -> str | None:
    """Find the column of text whose labels are ages, whatever its header."""
    for header, column in table.columns.items():
        if column.dtype.kind == "O" and column[:2000].nunique() < 400:
            cells = distinct(column[:: 1 + len(column) // 2000])[1]
            labels = [c for c in cells if c and not _is_summary(c)]
            if len(labels) > 2 and not unreadable(labels):
                try:
                    if grid_points(labels)[1].get("long_name") == "age":
                        return header
                except ValueError:  # they are of several kinds
                    continue
    return None


def _wider_classes(labels: list[str]) -> list[str]:
    """Return those that hold another, as 0 to 14 holds 5 to 9."""
    labels = [n for n in labels if not unreadable([n])]
    if len(labels) < 3:
        return []
    starts, attrs = grid_points(labels)
    if attrs.get("long_name", "age") != "age":
        return []
    spans = {}
    for label, start in zip(labels, starts, strict=True):
        *others, last = map(float, re.findall(r"\d+", label) or [start])
        if start == 0 < last and not others:  # "under 5"
            last -= 1
        end = math.inf if _OPEN.search(label) else max(start, last)
        spans[label] = start, end if start % 1 == 0 else start
    # It takes two parts to make a whole.
    return [
        label
        for label, (start, end) in spans.items()
        if sum(start <= a <= b <= end for a, b in {*spans.values()}) > 2
    ]


def drop_totals(table: Table, header: str) -> None:
    """Drop the rows of several ages together, and of unknown ages."""
    if (column := table.columns[header]).dtype.kind == "O":
        codes, cells = distinct(column)
        wider = _wider_classes(cells) if len(cells) < 400 else []
        odd = [i for i, c in enumerate(cells) if _is_summary(c) or c in wider]
        table.note(
            "left_out",
            [f"the rows with {cells[i]!r} in {header!r}" for i in odd],
        )
        table.keep(~np.isin(codes, odd))
    drop_subtotals(table, table.columns[header].isna().to_numpy())
