"""Grid labels, such as ``110+``, ``3 Mo`` or ``00:15``, as numbers."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats

_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_IN_YEARS = {
    "d|days?": 365,
    "w|wks?|weeks?": 52,
    "m|mos?|mths?|months?": 12,
    "y|yrs?|years?": 1,
}
TOTAL = re.compile(
    r"(sub|grand )?totals?|all( ages)?|sum|summe|gesamt|insgesamt|ensemble"
    r"|totaal|totale",
    re.I,
)
YEARS = "years?|yrs?|jahre?n?|jährige|ans?|años?|anni|anos?|jaar|år"
_UNDER = "<|under|less than|y_lt|unter|moins de|moins d'|menos de"
AND_OVER = (
    "(?:and|or) (?:over|older|more)|(?:und|oder) (?:mehr|älter)"
    "|(?:et|ou) plus|[yo] más"
)
_MONTHS = pd.date_range("2024", periods=12, freq="MS").month_name().str.lower()


def _read(label: str) -> tuple[float, str] | None:
    """Return a label's number, and what kind of thing it is."""
    text = " ".join(label.casefold().split())
    if match := re.fullmatch(
        r"(\d\d?):(\d\d)(?::00)?(?: ?[-\u2013] ?[\d:]+)?", text
    ):
        return int(match[1]) + int(match[2]) / 60, "hour"
    months = [len(text) > 2 and name.startswith(text) for name in _MONTHS]
    if any(months):
        return months.index(True) + 1, "month"
    # A class such as 5-9 or 110+ stands for its start.
    to = "to|bis|bis unter|à|a"
    ending = rf"(?: ?\+| ?[-\u2013] ?\d*| (?:{to}) \d+| (?:{AND_OVER}))"
    years = rf"(?:[ -]?(?:{YEARS}|y)(?: old)?)"
    if re.fullmatch(rf"(?:{_UNDER}) ?\d+{years}?", text):
        return 0, "age"
    forms = [
        (rf"{_NUMBER}{ending}?", 1, ""),
        (r"(?:h|he|hour)[ _]?" + _NUMBER, 1, "hour"),
        (rf"(?:aged?[ _]?|y|y_ge|>= ?){_NUMBER}{ending}?{years}?", 1, "age"),
        (rf"{_NUMBER}(?:{ending}{years}|{years}{ending})", 1, "age"),
        *(
            (rf"{_NUMBER}[ -]?(?:{u})", n, "maturity")
            for u, n in _IN_YEARS.items()
        ),
        (rf"(?:de )?{_NUMBER}{ending}?{years}", 1, "age"),
    ]
    for pattern, divisor, kind in forms:
        if match := re.fullmatch(pattern, text):
            return float(match[1].replace(",", ".")) / divisor, kind
    return None


def unreadable(labels: Sequence[str]) -> list[int]:
    """Return the positions of the labels that are no grid points."""
    return [i for i, label in enumerate(labels) if _read(label) is None]


def are_points(headers: Sequence[str]) -> bool:
    """Tell whether some columns are the grid points of one curve.

    ``y1`` and ``y2`` are ages in a column of ages, but names as headers.
    """
    named = any(re.fullmatch(r"y\d+", header, re.I) for header in headers)
    return len(headers) > 1 and not named and not unreadable(headers)


def grid_points(labels: Sequence[str]) -> tuple[Floats, dict[str, str]]:
    """Return the numbers of readable labels, and the grid's attributes."""
    found = [point for label in labels if (point := _read(label))]
    kinds = {kind for _, kind in found}
    if "age" in kinds:  # beside which "0" and "1 year" are ages too
        kinds -= {"", "maturity"}
    if len(kinds) > 1:
        raise ValueError(
            f"The grid's labels, such as {labels[0]!r} and {labels[-1]!r}, "
            "are not all of one kind. Give them all the same form."
        )
    kind = kinds.pop()
    attrs = {"long_name": kind} if kind else {}
    if units := {"hour": "h", "maturity": "years"}.get(kind):
        attrs["units"] = units
    return np.array([number for number, _ in found], dtype=float), attrs
