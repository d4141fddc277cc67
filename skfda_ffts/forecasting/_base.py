"""What all forecasters share: panels in, labelled forecasts out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from .._checks import check_count, warn
from .._estimator import BaseEstimator
from .._numerics.typing import Bools, Floats
from ..panel._arrays import PanelArrays
from ..panel._calendar import Freq, show_time, show_times
from ..panel._schema import as_dataset, only_name


@dataclass(frozen=True)
class Need:
    """Values that a forecast cannot do without.

    Attributes:
        name: The variable.
        lag: The lag for which it is needed.
        offset: Its row, counted from the first one forecast.
    """

    name: str
    lag: int
    offset: int


class Trained(ABC):
    """A forecaster fitted on the rows before some origin. Arrays only.

    Attributes:
        dropped: Which rows, by region and date, were left out for a missing
            value; None if the model has no training rows.
    """

    dropped: Bools | None = None

    @abstractmethod
    def needs(self, horizon: int) -> Iterable[Need]:
        """List the values that `predict` reads."""

    @abstractmethod
    def predict(self, data: PanelArrays, end: int, horizon: int) -> Floats:
        """Forecast the rows from ``end`` on.

        Of those rows, only covariates known in advance may be read.

        Returns:
            An array ``(n_regions, horizon, width)``, with NaN where a value
            that is needed is missing.
        """

    def tuning(self) -> Any:
        """Return the choices made so far, for a refit to repeat."""
        return None


class BaseForecaster(BaseEstimator):
    """A model of a panel's next rows.

    A subclass implements ``_train``. ``fit``, ``forecast`` and ``backtest``
    all go through it, which is why they agree.
    """

    target: str | None
    freq: Freq

    def _covariates(self, target: str) -> Iterable[str]:
        """Name the other variables that the model reads."""
        return ()

    def _check(self, data: PanelArrays) -> None:
        """Refuse data that cannot be used, before any fit."""

    def _check_backtest(self, data: PanelArrays, horizon: int) -> None:
        """Refuse a backtest that would have to look past its origins."""

    @abstractmethod
    def _train(
        self, data: PanelArrays, end: int, tuning: Any = None
    ) -> Trained:
        """Fit on the rows before ``end``, repeating ``tuning`` if given."""

    def _read(self, panel: object) -> PanelArrays:
        dataset = as_dataset(panel, self.target)
        target = only_name(dataset, self.target, "target")
        names = self._covariates(target)
        data = PanelArrays.read(dataset, target, names, self.freq)
        self._check(data)
        return data

    def fit(self, panel: Any) -> Self:
        """Fit the model.

        Args:
            panel: A Dataset, DataArray or FDataGrid. Rows at the end whose
                target is all missing are the future, and supply covariates
                to `forecast`. Other rows that touch a missing value are left
                out, with a warning.
        """
        data = self._read(panel)
        self._trained = self._train(data, data.n_observed)
        self._data = data
        self.target_ = data.target
        self.origin_ = data.times[data.n_observed - 1]
        warn_dropped(self._trained.dropped, data)
        return self

    def _history(self, history: object) -> PanelArrays:
        check_is_fitted(self)
        if history is None:
            return self._data
        data = self._data.like(history)
        origin = data.times[data.n_observed - 1]
        # Bare curves are numbered from 0, which says nothing of their dates.
        dated = isinstance(history, xr.Dataset | xr.DataArray)
        if dated and origin < self.origin_:
            warn(
                f"history ends on {show_time(origin)}, but the model was "
                f"fitted on data up to {show_time(self.origin_)}: it has seen "
                "what it now forecasts. Use backtest to judge past forecasts."
            )
        return data

    def forecast(
        self, horizon: int = 1, future: Any = None, *, history: Any = None
    ) -> xr.Dataset:
        """Forecast the rows after the last observed one.

        Args:
            horizon: How many rows.
            future: A panel with the covariates for those dates, where the
                fitted panel does not have them. It is matched by label.
            history: A newer panel to forecast from, without refitting.

        Returns:
            ``forecast`` on the target's dimensions, with the future's dates.
        """
        horizon = check_count(horizon, "horizon")
        data = self._history(history)
        end = data.n_observed
        if future is not None:
            covariates = [n for n in data.variables if n != data.target]
            future = as_dataset(future, *covariates[:1])
        data = data.ahead(horizon, future)
        self._check(data)
        _check_needs(self._trained.needs(horizon), data, end, future)
        values = self._trained.predict(data, end, horizon)
        return xr.Dataset(
            {"forecast": data.y.label(values, data.times[end:])},
            attrs={"target": data.target, "origin": data.date(end - 1)},
        )


def warn_dropped(dropped: Bools | None, data: PanelArrays) -> None:
    """Say how many training rows were left out, if any were."""
    if dropped is None or not dropped.any():
        return
    dates = data.times[np.flatnonzero(dropped.any(axis=0))]
    gappy = [
        repr(name)
        for name, variable in data.variables.items()
        if not variable.complete[:, : dropped.shape[1]].all()
    ]
    count = int(dropped.sum())
    warn(
        f"Left out {count} training row{'s' * (count > 1)} for missing values "
        f"in {', '.join(gappy)}: {show_times(dates)}."
    )


def _check_needs(
    needs: Iterable[Need],
    data: PanelArrays,
    end: int,
    future: xr.Dataset | None,
) -> None:
    """Name everything that the forecast lacks, with its dates."""
    lacking: dict[str, list[Need]] = {}
    for need in needs:
        if end + need.offset < 0:
            raise ValueError(
                f"{need.name!r} is needed at lag {need.lag}, but the data has "
                f"only {end} rows, from {data.date(0)}. Pass more history."
            )
        if not data.variables[need.name].complete[:, end + need.offset].all():
            lacking.setdefault(need.name, []).append(need)
    if lacking:
        raise ValueError(
            " ".join(
                _explain(found, data, end, future)
                for found in lacking.values()
            )
        )


def _explain(
    needs: list[Need], data: PanelArrays, end: int, future: xr.Dataset | None
) -> str:
    first = min(needs, key=lambda need: (need.offset, need.lag))
    variable, row = data.variables[first.name], end + first.offset
    rows = sorted({end + need.offset for need in needs})
    region = int(variable.complete[:, row].argmin())
    some_have_it = variable.complete[:, row].any()
    start = (
        f"{first.name!r} is needed at lag {first.lag} for "
        f"{show_times(data.times[rows])}"
        f"{variable.where(region) if some_have_it else ''}"
    )
    if row < end:
        return f"{start} but has missing values there. Fill them first."
    if future is None:
        seen = np.flatnonzero(variable.complete[region])
        if len(seen) and seen[-1] < row:
            start += f" but ends on {data.date(seen[-1])}"
        return f"{start}. Pass it in future=."
    if first.name not in future:
        return f"{start} but is not in future=."
    return (
        f"{start} but future=, which is dated "
        f"{show_times(future.get_index('time').sort_values())}, has no "
        "complete values there."
    )
