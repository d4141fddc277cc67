"""Cells as people write them: marks for no value, ``$1,200``, ``(33)``."""

import re
import unicodedata

import pandas as pd

_MARKS = (
    "|-|--|---|.|..|...|:|?|\u2013|\u2014|na|n/a|n.a.|n.a|n/e|nan|null|none|nil"
    "|missing|#n/a|#na|#nv|<na>|nd|n.d.|k.a.|not available|not applicable"
    "|unavailable|unknown"
    "|#div/0!|#value!|#ref!|#num!|#name?|#null!"
)
MISSING = frozenset(_MARKS.split("|"))
CURRENCY = re.compile(" ?([$€£¥]) ?")


def _pattern(decimal: str) -> re.Pattern[str]:
    """Return the form of a number, with its thousands in groups of three.

    The ``thousands`` of ``read_csv`` would take ``1.5`` for 15.
    """
    mark, other = re.escape(decimal), "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([ '\u2019{other}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?")


NUMBER = {mark: _pattern(mark) for mark in ".,"}


def is_missing(text: str) -> bool:
    """Tell whether a cleaned cell is one of the usual marks for no value."""
    return text.casefold() in MISSING


def unadorned(text: str) -> str:
    """Drop a currency sign, and put an accountant's minus in front."""
    text = CURRENCY.sub("", unicodedata.normalize("NFKC", text), count=1)
    match = re.fullmatch(r"\(([\d.,][\d., ']*)\)|([\d.,][\d., ']*)-", text)
    return f"-{(match[1] or match[2]).strip()}" if match else text


def fitting_marks(text: str) -> list[str]:
    """Return the decimal marks with which a cleaned cell is a number."""
    bare = unadorned(text)
    return [mark for mark, form in NUMBER.items() if form.fullmatch(bare)]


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


def clean(text: object) -> str:
    """Trim a cell, and make its spaces, minus and accents the plain ones."""
    composed = unicodedata.normalize("NFC", str(text))
    return " ".join(composed.replace("\u2212", "-").split())
