"""Numbers as they are written in tables."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats
from ._advice import each
from ._table import Table

_MARKS = (
    "|-|--|---|.|..|...|:|?|\u2013|\u2014|na|n/a|n.a.|n.a|n/e|nan|null|none|nil"
    "|missing|#n/a|#na|#nv|<na>|nd|n.d.|k.a.|not available|not applicable"
    "|unavailable|unknown"
    "|#div/0!|#value!|#ref!|#num!|#name?|#null!"
)
MISSING = frozenset(_MARKS.split("|"))
_MOST_MARKS = 5


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, other = re.escape(decimal), "," if decimal == "." else "."
    group = f"[ '\u2019{other}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?")


_CURRENCY = re.compile(" ?([$€£¥]) ?")
_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def clean(text: object) -> str:
    """Trim a cell, and make its spaces, minus and accents the plain ones."""
    composed = unicodedata.normalize("NFC", str(text))
    return " ".join(composed.replace("\u2212", "-").split())


def is_missing(text: str) -> bool:
    """Tell whether a cleaned cell is one of the usual marks for no value."""
    return text.casefold() in MISSING


def _unadorned(text: str) -> str:
    """Drop a currency sign, and put an accountant's minus in front."""
    if text.isascii() and text[-1:].isdigit() and "$" not in text:
        return text
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", text), count=1)
    match = re.fullmatch(r"\(([\d.,][\d., ']*)\)|([\d.,][\d., ']*)-", text)
    return f"-{(match[1] or match[2]).strip()}" if match else text


def is_number(text: str) -> bool:
    """Tell whether a cleaned cell is a number, with either decimal mark."""
    text = _unadorned(text)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def has_units(text: str) -> bool:
    """Tell whether a cleaned cell is like ``12.5 EUR`` or ``3%``."""
    bare = re.sub(r" ?[^\d\s.,:+-]\S{0,9}$", "", text)
    return bare != text and is_number(bare)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that most of the cells that tell speak for."""
    votes = 0
    for cell in map(_unadorned, cells):
        point, comma = (bool(p.fullmatch(cell)) for p in _NUMBER.values())
        votes += point - comma
    return "." if votes > 0 else "," if votes < 0 else None


def distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return each row's number among the cleaned cells, and those cells."""
    codes, cells = pd.factorize(column)
    cleaned = [clean(cell) for cell in cells.tolist()]
    return codes, [*cleaned, ""] if (codes < 0).any() else cleaned


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column is meant to hold numbers, some faulty or not."""
    if column.dtype.kind != "O":
        return column.dtype.kind in "fiub"
    _, cells = distinct(column.iloc[:: 1 + len(column) // 2000])
    cells = [cell for cell in cells if not is_missing(cell)]
    return 5 * sum(map(is_number, cells)) >= len(cells)


def settle_decimal(table: Table, headers: Iterable[str]) -> None:
    """Find the decimal mark from all numbers that are still text."""
    texts = [h for h in headers if table.columns[h].dtype.kind == "O"]
    if table.decimal or not texts:
        return
    cells = {header: distinct(table.columns[header]) for header in texts}
    table.decimal = decimal_mark(
        c for _, spellings in cells.values() for c in spellings
    )
    if table.decimal:
        return
    usual = table.earlier.get("decimal")
    doubtful = {".", ","} - {usual or table.default_decimal}
    if table.earlier.get("grouped"):  # its thousands had the other mark
        doubtful = set()
    for header, (codes, spellings) in cells.items():
        unclear = [
            is_number(c) and not doubtful.isdisjoint(c) for c in spellings
        ]
        table.refuse(
            header,
            np.array(unclear)[codes],
            "may have a decimal mark or a thousands separator, and no other "
            "number tells.",
            each("decimal", ".,"),
        )
    table.decimal = usual or "."


def _check_currency(
    table: Table, header: str, codes: Any, cells: list[str]
) -> None:
    signs = np.array(
        [m[1] if (m := _CURRENCY.search(c)) else "" for c in cells]
    )
    for first in signs[signs != ""][:1]:
        other = ((signs != "") & (signs != first))[codes]
        table.refuse(header, other, f"is not in {first}, as others are.")


def read_numbers(table: Table, header: str) -> Floats:
    """Return a column as numbers, or name the first cell that is none."""
    column = table.columns[header]
    if column.dtype.kind != "O":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        settle_decimal(table, [header])
        mark = table.decimal or "."
        plain = str.maketrans(dict.fromkeys(" '\u2019.,") | {mark: "."})
        codes, cells = distinct(column)
        numbers = np.full(len(cells), np.nan)
        _check_currency(table, header, codes, cells)
        other = "," if mark == "." else "."
        if any(other in cell and is_number(cell) for cell in cells):
            table.choices["grouped"] = True
        for code, cell in enumerate(cells):
            if _NUMBER[mark].fullmatch(bare := _unadorned(cell)):
                numbers[code] = float(bare.translate(plain))
            elif not is_missing(cell):
                words = [
                    c for c in cells if not (is_number(c) or is_missing(c))
                ]
                table.refuse(
                    header,
                    codes == code,
                    f"is no number with the decimal mark {mark!r}. Correct "
                    "it.",
                    [
                        {"missing": words[:_MOST_MARKS] or [cell]},
                        table.without(header),
                    ],
                )
        values = numbers[codes]
    if not table.in_memory:  # there, the panel's check names the date
        table.refuse(header, np.isinf(values), "is infinite.")
    return np.asarray(values)
