"""Signs in a panel that its file was misread."""

import re

import numpy as np
import xarray as xr

from ..._checks import listing
from .._units import is_unit
from ._advice import Arguments, RefusalError, each
from ._labels import YEARS

_LEAST_FILLED = 0.05  # of the fullest variable's cells
_AGE = re.compile(rf"\d.*\b({YEARS})\b|\bage\b.*\d|^\d\d? ?[-\u2013] ?\d\d?$")
_NUMBER = re.compile(r"\d+(_\d\d?)?")
_STEPS = ("1min", "15min", "1h")
_HEADER_LINES = range(1, 16)


def find_doubt(panel: xr.Dataset, arguments: Arguments) -> RefusalError | None:
    """Return the first sign, with the arguments that might remove it."""
    if "time_column" not in panel.attrs:  # it was stored as a panel
        return None
    numbers = [a.to_numpy() for a in panel.values() if a.dtype.kind == "f"]
    share = max((1 - np.isnan(a).mean() for a in numbers), default=1)
    if share < _LEAST_FILLED:
        return RefusalError(
            f"Only {share:.1%} of the panel has values; its sizes are "
            f"{dict(panel.sizes)}. Check the stamps and the key columns.",
            each("step", _STEPS),
        )
    names = [str(name) for name in panel]
    # Units will do as names where no line stands above them.
    titled = "header_line" in panel.attrs
    odd = [n for n in names if _NUMBER.fullmatch(n) or (titled and is_unit(n))]
    if 2 * len(odd) > len(names):
        return RefusalError(
            f"The variables are named {listing(map(repr, names))}, like "
            "numbers or units. The header may be another line.",
            each("header", _HEADER_LINES),
        )
    if "region" in arguments:
        return None
    labels = [*map(str, panel.indexes.get("region", ()))]
    if 2 * sum(bool(_AGE.search(n.lower())) for n in labels) > len(labels) > 2:
        return RefusalError(
            f"The regions {listing(map(repr, labels), 3)} look like ages. To "
            "be points of a curve, each needs a label such as 5, 5-9 or 85+.",
            each("grid", [panel.attrs.get("region_column")]),
        )
    return None
