"""The rows of a table by age that are no points of its curves."""

import math
import re
from contextlib import suppress

import numpy as np

from ._labels import AND_OVER, TOTAL, grid_points, unreadable
from ._numbers import distinct
from ._table import Table
from ._time_columns import drop_subtotals

_NO_AGE = re.compile(
    r"(age |alter )?(unk(nown)?|unbekannt|not stated|ns)|y_open"
    r"|(median|mean|average) age|durchschnittsalter|(tous|todas) .*",
    re.I,
)
_OPEN = re.compile(rf"\+|>=|_ge|{AND_OVER}", re.I)


def _is_summary(label: str) -> bool:
    return bool(TOTAL.fullmatch(label) or _NO_AGE.fullmatch(label))


def age_columns(table: Table, region: str | None) -> list[str]:
    """Find a file's columns whose labels are ages, whatever their headers."""
    found = []
    for header, column in table.columns.items():
        if table.in_memory or header == region or column.dtype.kind != "O":
            continue
        cells = distinct(column.iloc[:: 1 + len(column) // 2000])[1]
        labels = [cell for cell in cells if cell and not _is_summary(cell)]
        if len(labels) > 2 and not any(unreadable([each]) for each in labels):
            with suppress(ValueError):  # they may be of several kinds
                kind = grid_points(labels)[1].get("long_name")
                found += [header] * (kind == "age")
    return found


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

    def is_wider(start: float, end: float) -> bool:
        others = {*spans.values()} - {(start, end)}
        n_parts = sum(start <= a <= b <= end for a, b in others)
        return n_parts + any(a < start <= b < end for a, b in others) > 1

    return [label for label, span in spans.items() if is_wider(*span)]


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
