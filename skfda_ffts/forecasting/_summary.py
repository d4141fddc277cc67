"""What a fit needs and what it left out, for error messages and reports."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._numerics.typing import Bools


@dataclass(frozen=True)
class RequiredLag:
    """A variable that is read some rows before the first one forecast.

    Attributes:
        name: The variable.
        lag: The lag, as the user knows it.
        moves: Whether it counts from each date forecast, not from the origin.
        extra: Further rows back, as a difference needs.
    """

    name: str
    lag: int
    moves: bool = False
    extra: int = 0


@dataclass(frozen=True)
class FitSummary:
    """The result of a forecaster's ``summarize_fit``.

    Attributes:
        lags: The values that a forecast cannot do without. If one is missing,
            the user gets an error that names the variable and the date.
        dropped: The training rows left out for a gap, ``(region, time)``.
        unfitted: The positions of the regions that lacked the rows for a fit.
    """

    lags: Sequence[RequiredLag] = ()
    dropped: Bools | None = None
    unfitted: Collection[int] = ()

    @property
    def rows_needed(self) -> int:
        """The fewest rows from which a forecast can be made."""
        return max([1, *(each.lag + each.extra for each in self.lags)])

    @classmethod
    def union(cls, summaries: Iterable["FitSummary"]) -> "FitSummary":
        """Return the lags and the dropped rows of any of several fits."""
        lags: dict[RequiredLag, None] = {}
        masks = []
        for summary in summaries:
            lags |= dict.fromkeys(summary.lags)
            if summary.dropped is not None:
                masks.append(summary.dropped)
        if not masks:
            return cls(list(lags))
        # The fits may have been made on different numbers of rows.
        dropped = np.zeros(max(mask.shape for mask in masks), dtype=bool)
        for mask in masks:
            dropped[:, : mask.shape[1]] |= mask
        return cls(list(lags), dropped)
