"""The past, as a model is allowed to see it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from .._numerics.typing import Bools, Floats
from ..panel import PanelArrays
from ._schedule import FitContext
from .repairs import HOLIDAYS, WAS_HOLIDAY, Preprocessor


def _read_only(values: Any) -> Any:
    view = values.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A panel cut at a forecast's origin, as read-only arrays.

    A forecaster is handed one; there is no need to build it. Nothing in it
    lies past the origin, except the coming dates and the covariates that are
    known in advance. ``len(history)`` is the number of rows.

    See Also:
        BaseForecaster: Whose methods are handed one.

    Examples:
        >>> from skfda_ffts import BaseForecaster, load_el_nino
        >>> class Peek(BaseForecaster):
        ...     def predict_curves(self, history, horizon):
        ...         print(history.y.shape, *history.future_times)
        ...         return history.y[:, -horizon:]
        >>> _ = Peek().fit(load_el_nino()).forecast(2)
        (1, 61, 12) 2011 2012
    """

    # These are for the package's own models, and may change. A user's model
    # gets copies that are cut at the origin, and no context.
    raw: PanelArrays
    panel: PanelArrays  # as the preprocessor repairs it
    preprocessor: Preprocessor
    origin: int
    horizon: int
    context: FitContext | None

    def __len__(self) -> int:
        return self.origin

    def __repr__(self) -> str:
        return (
            f"History({self.target!r}, shape={self.y.shape}, "
            f"origin={self.panel.date(self.origin - 1)})"
        )

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # read-only

    def _cut(self, *, copy: bool) -> PanelArrays:
        covariates = self.preprocessor.covariates
        ahead = [name for name, known in covariates.items() if known]
        return self.panel.head(self.origin, self.horizon, ahead, copy=copy)

    @cached_property
    def arrays(self) -> PanelArrays:
        """All that may be read, with its labels.

        :meta private:
        """
        return self._cut(copy=False)

    def detached(self) -> "History":
        """Return a copy from which no reference leads to later values.

        :meta private:
        """
        cut = self._cut(copy=True)
        return replace(self, raw=cut, panel=cut, context=None)

    @property
    def target(self) -> str:
        """The name of the variable to forecast."""
        return self.panel.target

    @property
    def y(self) -> Floats:
        """The target, ``(region, time, point)``.

        Without regions there is one, and a scalar has one point. The axes of
        a vector-valued curve stand side by side at each grid point. Gaps are
        filled as the model's ``missing`` says, but the rows before a region's
        first value stay NaN.
        """
        return np.asarray(_read_only(self.panel.y.values[:, : self.origin]))

    @property
    def estimated(self) -> Bools:
        """Where `y` has an estimate, which is not to be a training target."""
        mask = self.arrays.y.estimated
        if mask is None:
            mask = np.zeros(self.y.shape, dtype=bool)
        return np.asarray(_read_only(mask))

    @property
    def times(self) -> pd.Index:
        """The dates of the rows of `y`."""
        return self.panel.times[: self.origin]

    @property
    def future_times(self) -> pd.Index:
        """The dates to forecast; there are none in a fit."""
        return self.panel.times[self.origin : self.origin + self.horizon]

    @property
    def grid(self) -> Floats | None:
        """The target's grid points, or None for a scalar."""
        grid = self.panel.y.grid
        return None if grid is None else _read_only(grid)

    @property
    def regions(self) -> tuple[Hashable, ...] | None:
        """The labels of the regions, or None if the target has none."""
        labels = self.panel.y.regions
        return None if labels is None else tuple(labels)

    @property
    def season(self) -> int | None:
        """The rows in a day, a week or a year, if the calendar has such."""
        return self.panel.calendar.season

    @property
    def covariates(self) -> Mapping[str, Floats]:
        """The model's covariates by name, each ``(region, time, point)``.

        One that all regions share has one region. One that is known in
        advance has further rows, for `future_times`. With ``holidays=``,
        ``"holidays"`` has dummies for a holiday on a working day, one on a
        weekend, a bridge day, the day before and the day after, and
        ``"was_holiday"`` has the first of those.
        """
        variables = self.arrays.variables
        return MappingProxyType(
            {
                name: _read_only(variables[name].values)
                for name in self.preprocessor.covariates
            }
        )

    def until(self, n_rows: int, horizon: int = 0) -> "History":
        """Return the history as it was at an earlier origin.

        Args:
            n_rows: The rows to keep.
            horizon: How many of the dates after those are to be forecast.
        """
        reach = self.origin + self.horizon
        if not 0 < n_rows <= self.origin or n_rows + horizon > reach:
            raise ValueError(
                f"The history has {self.origin} rows and {self.horizon} "
                f"coming dates, so it cannot give {n_rows} and {horizon}."
            )
        return replace(self, origin=n_rows, horizon=horizon)

    def to_panel(self) -> xr.Dataset:
        """Return a labelled copy, with empty rows for the coming dates.

        Covariates that are known in advance have their values in those.
        """
        panel = self.arrays.to_dataset()
        if self.preprocessor.options.holidays is None:
            return panel
        return panel.drop_vars(
            [HOLIDAYS, WAS_HOLIDAY, "kind"], errors="ignore"
        )
