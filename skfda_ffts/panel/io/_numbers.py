"""The numbers that pandas has left as text, such as ``$1,200`` or ``(33)``."""

import re
import unicodedata

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats
from ._format import TableFormat
from ._refusal import answers
from ._table import Table, clean

_MARKS = (
    "|-|--|---|.|..|...|:|?|\u2013|\u2014|na|n/a|n.a.|n.a|n/e|nan|null|none|nil"
    "|missing|#n/a|#na|#nv|<na>|nd|n.d.|k.a.|not available|not applicable"
    "|unavailable|unknown"
    "|#div/0!|#value!|#ref!|#num!|#name?|#null!"
)
MISSING = frozenset(_MARKS.split("|"))
_CURRENCY = re.compile(" ?([$€£¥]) ?")


def _pattern(decimal: str) -> re.Pattern[str]:
    """Return the form of a number, with its thousands in groups of three.

    The ``thousands`` of ``read_csv`` would take ``1.5`` for 15.
    """
    mark, other = re.escape(decimal), "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([ '\u2019{other}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def is_missing(text: str) -> bool:
    """Tell whether a cleaned cell is one of the usual marks for no value."""
    return text.casefold() in MISSING


def _unadorned(text: str) -> str:
    """Drop a currency sign, and put an accountant's minus in front."""
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", text), count=1)
    match = re.fullmatch(r"\(([\d.,][\d., ']*)\)|([\d.,][\d., ']*)-", text)
    return f"-{(match[1] or match[2]).strip()}" if match else text


def fitting_marks(text: str) -> list[str]:
    """Return the decimal marks with which a cleaned cell is a number."""
    bare = _unadorned(text)
    return [mark for mark, form in _NUMBER.items() if form.fullmatch(bare)]


def is_number(text: str) -> bool:
    """Tell whether a cleaned cell is a number, with either decimal mark."""
    return bool(fitting_marks(text))


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column is meant to hold numbers, some faulty or not."""
    if column.dtype.kind != "O":
        return column.dtype.kind in "fiub"
    sample = column.iloc[:: 1 + len(column) // 2000].dropna().unique()
    cells = [cell for cell in map(clean, sample) if not is_missing(cell)]
    return 5 * sum(map(is_number, cells)) >= len(cells)


def _check_currency(table: Table, header: str) -> None:
    codes, cells = table.distinct(header)
    signs = np.array(
        [m[1] if (m := _CURRENCY.search(c)) else "" for c in cells]
    )
    for first in signs[signs != ""][:1]:
        is_other = (signs != "") & (signs != first)
        table.refuse(
            header, is_other[codes], f"is not in {first}, as others are."
        )


def read_numbers(table: Table, header: str, form: TableFormat) -> Floats:
    """Return a column as numbers, or name the first cell that is none."""
    if not table.is_text(header):
        return np.asarray(
            table.columns[header].to_numpy(float, na_value=np.nan)
        )
    _check_currency(table, header)
    mark, marks = form.decimal or ".", {*map(clean, form.missing)}
    to_python = str.maketrans(dict.fromkeys(" '\u2019.,") | {mark: "."})
    codes, cells = table.derive(pd.factorize, header)
    numbers, faulty = np.full(len(cells) + 1, np.nan), {}
    for code, cell in enumerate(cells.tolist()):
        if not isinstance(cell, str):  # pandas has read a part of the column
            numbers[code] = cell
        elif (text := clean(cell)) in marks or is_missing(text):
            continue
        elif _NUMBER[mark].fullmatch(bare := _unadorned(text)):
            numbers[code] = float(bare.translate(to_python))
        else:
            faulty[code] = text
    if faulty:
        # To call "95p" missing would lose a number.
        has_digits = re.search(r"\d", "".join(faulty.values()))
        table.refuse(
            header,
            np.isin(codes, list(faulty)),
            f"is no number with the decimal mark {mark!r}. Correct it.",
            answers("missing", [] if has_digits else [[*faulty.values()][:5]]),
        )
    return np.asarray(numbers[codes])
