"""Find the numbers in a table that stand for no value, such as -999."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import RepairWarning, as_list, listing, warn
from ..._missing_codes import MISSING_CODES
from ..._numerics.typing import Floats
from ..._spelling import argument
from ._advice import RefusalError
from ._table import Table, plain_name, split_units

_HIGHEST_CAP = 10_000  # a price cap such as 9999 has a code's digits
_FEWEST_USUAL = 5  # values, to show what is usual for a column


def _plain(number: float) -> float:
    """Return a number as it is typed, so a whole one without a point."""
    return int(number) if float(number).is_integer() else float(number)


def _find_codes(
    values: Floats, stored_range: Sequence[float]
) -> dict[float, bool]:
    """Find the values that have a code's digits, and are unlike all others.

    Args:
        values: A column.
        stored_range: The variable's lowest and highest value so far, if this
            is an update.

    Returns:
        Whether each is clearly a code. One such as 9999 may be a price cap,
        and a round one among other negative values a price floor.
    """
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (lowest <= -99 or highest in MISSING_CODES):
        return {}
    # By how many ranges of the other values each candidate must be off.
    present = np.unique(values[np.isin(values, MISSING_CODES)])
    distances = dict.fromkeys(present.tolist(), 1)
    # A repeated -200 is a code among measurements, but not among a few set
    # points, or as one of two limits such as a battery's.
    is_round = lowest < 0 and lowest % 100 == 0 and lowest != -highest
    if is_round and np.sum(values == lowest) > 1:
        levels = np.unique(values[np.isfinite(values)])
        if len(levels) > _FEWEST_USUAL:
            distances[lowest] = 2
    others = np.append(values, stored_range)
    usual = others[np.isfinite(others) & ~np.isin(others, [*distances])]
    if len(usual) < (2 if stored_range else _FEWEST_USUAL):
        return {}
    return {
        _plain(code): (
            not 0 < code < _HIGHEST_CAP
            if code in present
            else usual.min() >= 0
        )
        for code, ranges in distances.items()
        if code < 0 <= usual.min()
        or np.abs(usual - code).min() > ranges * np.ptp(usual)
    }


def drop_codes(
    table: Table, columns: dict[str, Floats], not_missing: Any
) -> None:
    """Put NaN in place of the codes in some columns, and say so.

    One that is in doubt is refused, unless it is clearly a code in another
    column. An update drops the codes of the fit too.
    """
    real = [_as_number(number) for number in as_list(not_missing)]
    ranges = table.earlier.get("ranges", {})
    known = dict(table.earlier.get("missing_codes", {}))
    headers_by_code: dict[float, list[str]] = {}
    clear: set[float] = set()
    for header, values in columns.items():
        name = plain_name(split_units(header)[0])
        is_clear = _find_codes(values, ranges.get(name, ()))
        is_clear |= {c: True for c in known.get(name, ()) if c in values}
        clear |= {code for code in is_clear if is_clear[code]}
        if codes := sorted(is_clear.keys() - real):
            known[name] = codes
        for code in codes:
            headers_by_code.setdefault(code, []).append(header)
    if doubtful := sorted(headers_by_code.keys() - clear):
        header = headers_by_code[doubtful[0]][0]
        row = int(np.argmax(columns[header] == doubtful[0]))
        raise RefusalError(
            f"{table.place(row).capitalize()}: {doubtful[0]} in {header!r} "
            "lies far from all other values, and may be a code for no value.",
            [{"missing": doubtful}, {"not_missing": [*real, *doubtful]}],
        )
    for code, headers in headers_by_code.items():
        for header in headers:
            values = columns[header]
            columns[header] = np.where(values == code, np.nan, values)
        place = f"{code} in {listing(map(repr, headers))}"
        table.note("codes_read_as_missing", [place])
        warn(
            f"{place} lies far from all other values, and was read as a code "
            f"for no value. If it is real, pass "
            f"{argument('not_missing', [code])}.",
            RepairWarning,
        )
    if known:
        table.choices["missing_codes"] = known


def _as_number(given: Any) -> float:
    try:
        return _plain(float(given))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{argument('not_missing')} must list numbers, got {given!r}."
        ) from error
