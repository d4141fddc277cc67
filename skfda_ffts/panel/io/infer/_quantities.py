"""What kind of quantity each variable is."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...._numerics.typing import Floats
from ..._kinds import kind_of_label
from .._format import TableFormat
from .._long import LongTable, Readings
from .._table import find_name, plain_name

_SAMPLE = 20_000  # readings
_FEWEST_RISES = 24  # in a register; a morning's use may rise for a while too
_MOSTLY = 0.8


def kind_of_readings(
    name: str, units: str | None, changes: Floats, *, is_log: bool = False
) -> str | None:
    """Return the kind that a variable's label and its changes show, if any.

    A meter's register has the units of an amount, but never falls. One that
    seldom falls may be either, as a counter that starts again each day.

    Args:
        name: The variable's name.
        units: Its units.
        changes: The differences between its successive readings.
        is_log: Whether it is from a log of changes, which has no amounts.
    """
    kind = kind_of_label(name, units)
    n_rises, n_falls = np.sum(changes > 0), np.sum(changes < 0)
    only_rises = n_rises >= _FEWEST_RISES and not n_falls
    if is_log and kind in (None, "amount"):
        return "register" if kind or only_rises else "rate"
    if kind == "amount" and n_rises > _MOSTLY * (n_rises + n_falls):
        return "register" if only_rises else None
    return kind


def _changes(long: LongTable, readings: Readings) -> Floats:
    """Return the changes within each region, over a variable's first rows."""
    if readings.points is not None:
        return np.zeros(0)
    keys = long.region_codes, long.stamps.times
    index = [key[readings.rows][:_SAMPLE] for key in keys]
    series = pd.Series(readings.values[:_SAMPLE], index).dropna()
    # The two runs of a doubled hour would be sorted into each other.
    series = series[~series.index.duplicated(keep=False)].sort_index()
    return np.asarray(series.groupby(level=0).diff())


def infer_kinds(
    long: LongTable, form: TableFormat, fitted: Mapping[str, str | None]
) -> TableFormat:
    """Give each variable of numbers its kind, or None if that is unknown."""
    names = [n for n, r in long.variables.items() if r.categories is None]
    given = {find_name(name, names): kind for name, kind in form.kinds.items()}
    kinds, is_log = {}, form.irregular == "changes"
    for name in names:
        kind = form.kind if isinstance(form.kind, str) else given.get(name)
        if kind or plain_name(name) in fitted:
            kinds[name] = kind or fitted[plain_name(name)]
        else:
            readings = long.variables[name]
            units, changes = (
                readings.attrs.get("units"),
                _changes(long, readings),
            )
            kinds[name] = kind_of_readings(name, units, changes, is_log=is_log)
    return replace(form, kind=kinds)
