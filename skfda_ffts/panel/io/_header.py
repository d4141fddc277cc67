"""The first lines of delimited text: its separator and its header."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, zip_longest

from .._units import is_unit
from ._advice import RefusalError, each
from ._numbers import clean, is_missing, is_number
from ._stamps import looks_like_clock, looks_like_date
from ._wide import is_period_label

_SEPARATORS = ("\t", ";", "|", ",", " ")
# What loggers write below a column's name: its type, or how it was sampled.
_TYPE = re.compile(
    r"\d+[dns]|analog|counter|status|digital|avg|smp|min|max|tot|std"
    r"|string|text|(u?int|float)\d*|integer|double|number|numeric",
    re.I,
)
_FORM_OF_TIME = re.compile(r"ts|utc|[\[(]?(yy|dd|mm|hh)[ymdhst\W]*", re.I)
Rows = list[list[str]]


@dataclass(frozen=True)
class Head:
    """The rows above a table's body, counted from 0.

    Attributes:
        names: That of the header, if there is one.
        start: The first of the body.
        units: That of the units, if they stand apart.
        groups: Those that tell apart the columns of one period, as by sex.
    """

    names: int | None
    start: int
    units: int | None = None
    groups: Sequence[int] = ()

    @property
    def skipped(self) -> list[int]:
        """Those below the header that name nothing, and are no data."""
        first = self.start if self.names is None else self.names + 1
        used = {self.units, *self.groups}
        return [row for row in range(first, self.start) if row not in used]


def split_lines(lines: Sequence[str], sep: str) -> Rows:
    """Return the cleaned cells of each line."""
    if sep == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    try:
        rows = [
            next(csv.reader([one], delimiter=sep, skipinitialspace=True), [])
            for one in lines
        ]
    except csv.Error as error:
        raise ValueError(f"This is no table ({error}).") from error
    return [[clean(cell) for cell in row] for row in rows]


def find_separator(lines: Sequence[str]) -> str:
    """Return the first on whose columns a header and most rows agree."""
    ranks: dict[str, tuple[bool, ...]] = {}
    for sep in _SEPARATORS:
        rows = [row for row in split_lines(lines, sep) if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if 4 * widths.total() <= len(rows) or (sep == " " and ranks):
            continue
        ((usual, count),) = widths.most_common(1)
        # One that cuts through quoted cells leaves quotes behind.
        whole = 2 * sum('"' in "".join(row) for row in rows) < count
        titles = (row for row in rows[:40] if not any(map(is_number, row[:1])))
        headed = any(
            0 <= usual - len(row) <= (usual > 2)
            and "date" not in map(_kind, row)
            for row in titles
        )
        ranks[sep] = (whole, 2 * widths.total() > len(rows), headed)
    if not ranks:
        signs = Counter(re.findall(r"[^\w\s.+-]", "".join(lines)))
        raise RefusalError(
            "No table of two or more columns was found.",
            each("sep", [*_SEPARATORS, *dict(signs.most_common(3))]),
        )
    return max(ranks, key=ranks.__getitem__)


@lru_cache(4096)
def _kind(cell: str) -> str:
    if is_missing(cell):
        return "missing"
    if is_number(cell):
        return "number"
    if looks_like_date(cell):
        return "date"
    return "clock" if looks_like_clock(cell) else "text"


def column_kinds(rows: Rows) -> list[str]:
    """Return what each column mostly holds, in the later half of the rows."""
    filled = [row for row in rows if sum(map(bool, row)) > 1]
    filled = filled if filled[1:] else [row for row in rows if row[1:]]
    kinds = []
    for cells in zip_longest(*filled[len(filled) // 2 :], fillvalue=""):
        counts = Counter(map(_kind, cells))
        del counts["missing"]
        kinds.append(counts.most_common(1)[0][0] if counts else "missing")
    return kinds


def _has_periods_across(row: list[str]) -> bool:
    """Tell whether a row names some keys, and then a run of years or dates."""
    cells = [cell for cell in row if cell]
    labels = [cell for cell in cells if is_period_label(cell)]
    keys = cells[: len(cells) - len(labels)]
    if len(labels) < 3 or any(map(is_number, keys)) or set(keys) & set(labels):
        return False
    if not all(label.isdigit() for label in labels):
        return len(set(labels)) == len(labels) > 3
    steps = {int(b) - int(a) for a, b in pairwise(labels)}
    return (
        bool(keys or not row[0])
        and "date" not in map(_kind, keys)
        and len(steps) == 1
        and 0 < abs(min(steps)) <= 10
    )


def _spanned(rows: Rows, numbers: Sequence[int]) -> list[tuple[str, ...]]:
    """Return each column's labels in some rows; a blank continues its left."""
    chosen = [rows[number] for number in numbers]
    labels, last = [], ("",) * len(chosen)
    for cells in zip_longest(*chosen, fillvalue=""):
        last = tuple(new or old for new, old in zip(cells, last, strict=True))
        labels.append(last if any(cells) else cells)
    return labels


def _group_rows(rows: Rows, periods: int) -> list[int]:
    """Find the rows of labels without which a row's periods would repeat."""
    first = [*map(is_period_label, rows[periods])].index(True)
    near = range(max(periods - 3, 0), min(periods + 3, len(rows)))
    groups = [
        number
        for number in near
        if len(labels := {*rows[number][first:]} - {""}) > 1
        and {*map(_kind, labels)} == {"text"}
    ]
    columns = [c for c in _spanned(rows, [periods, *groups])[first:] if any(c)]
    repeat = len({period for period, *_ in columns}) < len(columns)
    return groups if repeat and len(set(columns)) == len(columns) else []


def find_header(rows: Rows, kinds: list[str]) -> Head:
    """Find the body, and from there the header.

    Data starts where the first column of dates, or else of numbers, starts
    to hold them. The header is the last full row before that which is not one
    of settings, types or units.
    """
    for i, row in enumerate(rows[:40]):
        periods = _has_periods_across(list(dict.fromkeys(row)))
        groups = _group_rows(rows, i) if periods else []
        if groups or _has_periods_across(row):
            return Head(i, max([i, *groups]) + 1, groups=groups)
    wanted = "date" if "date" in kinds else "number"
    if wanted not in kinds:
        raise ValueError("No rows with dates or numbers were found.")
    key = kinds.index(wanted)
    enough = max(1, (sum(kind != "missing" for kind in kinds) + 1) // 2)
    heads: list[int] = []
    data = [
        i for i, r in enumerate(rows) if r[key:] and _kind(r[key]) == wanted
    ]
    # A short line of numbers, such as a range of years, is a title.
    data = [i for i in data if 2 * len(rows[i]) >= len(kinds)] or data
    for i, row in enumerate(rows[: data[len(data) // 2] + 1]):
        if i in data and (heads or any(_kind(c) == "number" for c in row)):
            break
        # Units and types may be blank, below a full row.
        below = heads[-1:] == [i - 1] and len(row) == len(rows[i - 1])
        least = 1 if below and _is_annotation(row, key) else enough
        if i not in data and len(row) > 1 and sum(map(bool, row)) >= least:
            heads.append(i)
    if not heads:
        return Head(None, data[0])
    named = [head for head in heads if any(rows[head][key : key + 1])]
    if named and _are_settings(rows[named[-1] + 1 : i], rows[i:]):
        return Head(named[-1], i)
    return _split_heads(rows, heads, key)


def _is_annotation(row: list[str], key: int) -> bool:
    cells = [cell for i, cell in enumerate(row) if cell and i != key]
    return all(is_unit(cell) or _TYPE.fullmatch(cell) for cell in cells)


def _are_settings(undated: Rows, body: Rows) -> bool:
    """Tell whether rows have numbers, and each a text that no reading has."""
    texts = {cell for row in body for cell in row}
    return any(is_number(cell) for row in undated for cell in row) and all(
        any(_kind(cell) == "text" and cell not in texts for cell in row)
        for row in undated
        if any(row)
    )


def _split_heads(rows: Rows, heads: list[int], key: int) -> Head:
    """Tell the header from rows of units, types or faulty data below it."""
    *above, row = heads
    start, units = row + 1, None
    while above:
        cell = "".join(rows[row][key : key + 1])
        others = [c for i, c in enumerate(rows[row]) if c and i != key]
        paired = above[-1] == row - 1 and len(rows[row - 1]) == len(rows[row])
        is_last = row == heads[-1]
        if paired and _are_types(cell, others):
            pass
        elif is_last and _is_faulty_data(rows[row : row + 2], key):
            start = row  # a first row of data whose date is faulty
        elif (
            paired
            and units is None
            and _are_units(cell, others, is_last)
            and not (cell and any(map(is_number, rows[row - 1])))
        ):
            units = row
        else:
            break
        row = above.pop()
    return Head(row, start, units)


def _is_faulty_data(pair: Rows, key: int) -> bool:
    """Tell whether a row is like the next, but for its date."""
    if cell := "".join(pair[0][key : key + 1]):
        return any(char.isdigit() for char in cell)
    kinds = [[_kind(c) for i, c in enumerate(r) if i != key] for r in pair]
    return (
        kinds[0] == kinds[-1] and "text" in kinds[0] and "number" in kinds[0]
    )


def _are_types(key: str, others: list[str]) -> bool:
    unnamed = not key or (key[0].isdigit() and _TYPE.fullmatch(key))
    n_types = sum(bool(_TYPE.fullmatch(cell)) for cell in others)
    return bool(unnamed and 2 * n_types > len(others))


def _are_units(key: str, others: list[str], is_last: bool) -> bool:
    if all(cell[0] in "[(" for cell in [key, *others] if cell):
        return True
    if not key and is_last:
        return True
    timed = not key or _FORM_OF_TIME.fullmatch(key)
    return bool(timed and 3 * sum(map(is_unit, others)) >= len(others))


def column_names(
    rows: Rows, head: Head, kinds: list[str], sep: str
) -> list[str]:
    """Return the headers, each with any units that stand below it."""
    if head.names is None:
        return [f"column {i}" for i in range(1, len(kinds) + 1)]
    names = list(rows[head.names])
    if head.groups:  # `melt_periods` makes a column of them
        columns = _spanned(rows, [head.names, *head.groups])
        names += [""] * (len(columns) - len(names))
        for place, (period, *group) in enumerate(columns):
            if is_period_label(period):
                names[place] = f"{period} [{' '.join(group)}]"
    if head.units is not None:
        pairs = zip(names, rows[head.units], strict=False)
        names = [
            f"{n} [{u.strip('[()]')}]" if u and n else n for n, u in pairs
        ]
    if sep == " " and len(names) == len(kinds) - 1:
        # A stamp's space has split it, or the first column has no name.
        names.insert(kinds.index("clock") if "clock" in kinds else 0, "")
    return names
