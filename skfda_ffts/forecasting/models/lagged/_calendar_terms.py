"""Scalar covariates that follow from a row's date."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...._numerics.typing import Floats
from ....regression import Term
from ...contract import (
    History,
    as_list,
    check_choice,
)

_KINDS = ("weekday", "weekend", "month", "annual", "trend")
_WEEKDAYS = pd.date_range("2024-01-01", periods=7).day_name().tolist()
_MONTHS = list(pd.date_range("2024", periods=12, freq="MS").month_name())


class CalendarTerms:
    """Dummies and smooth terms of the date.

    Args:
        kinds: The value of ``calendar=``.
        times: The training dates. They fix which weekdays and months occur;
            the first of those is the one that the others are compared with.
    """

    def __init__(self, kinds: Iterable[str] | None, times: pd.Index) -> None:
        self.kinds = [
            check_choice(kind, "calendar", _KINDS)
            for kind in dict.fromkeys(as_list(kinds))
        ]
        self._start = times[0]
        if isinstance(times, pd.DatetimeIndex):
            self._weekdays = np.unique(times.day_of_week)[1:]
            self._months = np.unique(times.month)[1:]
        elif dated := set(self.kinds) - {"trend"}:
            raise ValueError(
                f"The calendar term {min(dated)!r} needs dates, but the "
                "panel's time is whole numbers."
            )
        self.terms = [
            Term(name, group=kind)
            for kind in self.kinds
            for name in self._columns(kind, times[:1])
        ]
        self.names = [term.name for term in self.terms]

    def _columns(self, kind: str, times: pd.Index) -> dict[str, Floats]:
        if kind == "weekday":
            days = times.day_of_week.to_numpy()
            return {
                f"weekday_{_WEEKDAYS[d]}": days == d for d in self._weekdays
            }
        if kind == "month":
            months = times.month.to_numpy()
            return {
                f"month_{_MONTHS[m - 1]}": months == m for m in self._months
            }
        if kind == "weekend":
            return {"weekend": times.day_of_week.to_numpy() >= 5}
        if kind == "annual":
            angle = 2 * np.pi * (times.day_of_year.to_numpy() - 1) / 365.25
            return {"annual_sin": np.sin(angle), "annual_cos": np.cos(angle)}
        elapsed = times - self._start
        if isinstance(times, pd.DatetimeIndex):
            elapsed = elapsed / pd.Timedelta(days=365.25)
        return {"trend": elapsed.to_numpy()}

    def covering(self, times: pd.Index) -> "CalendarTerms":
        """Return these terms, or those of more dates if they differ."""
        if ("weekday" in self.kinds and len(self._weekdays) < 6) or (
            "month" in self.kinds and len(self._months) < 11
        ):
            wider = CalendarTerms(self.kinds, times)
            return self if wider.names == self.names else wider
        return self

    def of(self, history: History, start: int = 0) -> Floats:
        """Return ``(date, term)`` from some row to the last date forecast."""
        times = history.arrays.times[start:]
        columns = [
            column
            for kind in self.kinds
            for column in self._columns(kind, times).values()
        ]
        return np.array(columns, dtype=float).reshape(-1, len(times)).T
