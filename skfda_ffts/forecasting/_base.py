"""What all forecasters share: panels in, labelled forecasts out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from .._checks import check_count, warn
from .._estimator import BaseEstimator
from .._numerics.conformal import MEMORY
from .._numerics.typing import Bools, Floats
from ..panel._arrays import PanelArrays
from ..panel._calendar import Freq, show_time
from ..panel._schema import as_dataset, only_name
from ._bands import (
    Level,
    calibration_size,
    draw_errors,
    finish_errors,
    label_bands,
    next_half_widths,
    read_levels,
)
from ._needs import Need, check_needs, warn_dropped
from ._rolling import apply_forecasts, past_forecasts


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

    def _setting(self, name: str) -> Any:
        """Return ``target`` or ``freq``, which an ensemble must look up."""
        return getattr(self, name)

    def _covariates(self, target: str) -> Iterable[str]:
        """Name the other variables that the model reads."""
        return ()

    def _keeps_regions_apart(self, target: str) -> bool:
        """Tell whether each region's forecast needs that region alone."""
        return False

    def _check(self, data: PanelArrays) -> None:
        """Refuse data that cannot be used, before any fit."""

    def _check_backtest(self, data: PanelArrays, horizon: int) -> None:
        """Refuse a backtest that would have to look past its origins."""

    @abstractmethod
    def _train(
        self, data: PanelArrays, end: int, tuning: Any = None
    ) -> Trained:
        """Fit on the rows before ``end``, repeating ``tuning`` if given."""

    def _refits(
        self, data: PanelArrays, ends: Sequence[int], tuning: Any
    ) -> Iterator[Trained]:
        """Yield the fit at each of some origins, as `_train` would make it.

        A subclass may turn each into the next where that is cheaper. They are
        then good for ``predict`` only, and only until the next is asked for.
        """
        return (self._train(data, end, tuning) for end in ends)

    def _open(self, panel: object) -> tuple[xr.Dataset, str]:
        """Return the panel as a Dataset, and the name of the target."""
        dataset = as_dataset(panel, self._setting("target"))
        return dataset, only_name(dataset, self._setting("target"), "target")

    def _read(self, panel: object) -> PanelArrays:
        dataset, target = self._open(panel)
        names = self._covariates(target)
        data = PanelArrays.read(dataset, target, names, self._setting("freq"))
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
        self._adopt(self._train(data, data.n_observed), data)
        warn_dropped(self._trained.dropped, data.times, data.gappy)
        return self

    def _adopt(self, trained: Trained, data: PanelArrays) -> Self:
        """Become the fitted forecaster that ``trained`` is the heart of."""
        self._trained: Any = trained
        self._data = data
        self._calibration: tuple[tuple[int, int], Floats] | None = None
        self.target_ = data.target
        self.origin_ = data.times[data.n_observed - 1]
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

    def _ahead(
        self, data: PanelArrays, horizon: int, future: Any
    ) -> tuple[Floats, pd.Index]:
        """Return the forecast after the last observed row, and its dates."""
        end = data.n_observed
        if future is not None:
            covariates = [n for n in data.variables if n != data.target]
            future = as_dataset(future, *covariates[:1])
        data = data.ahead(check_count(horizon, "horizon"), future)
        self._check(data)
        check_needs(self._trained.needs(horizon), data, end, future)
        return self._trained.predict(data, end, horizon), data.times[end:]

    def _errors(self, data: PanelArrays, end: int, horizon: int) -> Floats:
        """Return out-of-sample errors up to row ``end`` of ``data``.

        They come from a backtest on the fitted panel's last rows, and then
        from the fitted model on whatever newer rows ``data`` has.

        Returns:
            An array ``(horizon, n_regions, n_dates, width)``.
        """
        own = self._data
        stop = min(
            own.n_observed, int(np.sum(own.times <= data.times[end - 1]))
        )
        if data is not own and stop < own.n_observed - 1:
            stop = own.n_observed  # a history that is not dated, or too old
        if self._calibration is None or self._calibration[0] != (
            stop,
            horizon,
        ):
            rows = range(stop - calibration_size(stop), stop)
            forecasts = past_forecasts(self, own, rows, horizon)
            errors = own.y.values[:, rows] - forecasts
            self._calibration = (stop, horizon), errors
        first = int(np.sum(data.times <= self.origin_))
        reach = -min(
            (n.offset for n in self._trained.needs(horizon)), default=0
        )
        rows = range(max(first, reach, 1, end - MEMORY), end)
        if not rows:
            return self._calibration[1]
        newer = apply_forecasts(self._trained, data, rows, horizon)
        return np.concatenate(
            [self._calibration[1], data.y.values[:, rows] - newer], axis=2
        )

    def forecast(
        self,
        horizon: int = 1,
        future: Any = None,
        level: Level = None,
        *,
        history: Any = None,
        simultaneous: bool = False,
    ) -> xr.Dataset:
        """Forecast the rows after the last observed one.

        Args:
            horizon: How many rows.
            future: A panel with the covariates for those dates, where the
                fitted panel does not have them. It is matched by label.
            level: The coverage of a prediction band, such as 0.9, or a list
                of them. Bands come from the model's errors in a backtest on
                the panel's last rows, which is run when first needed.
            history: A newer panel to forecast from, without refitting.
            simultaneous: Make a band hold for a whole curve at once, instead
                of point by point.

        Returns:
            ``forecast`` on the target's dimensions, with the future's dates,
            and with ``level`` also ``lower`` and ``upper``. A list of levels
            gives those a ``level`` dimension.
        """
        levels, data = read_levels(level), self._history(history)
        values, times = self._ahead(data, horizon, future)
        result = _labelled(data, values, times, data.n_observed)
        if not levels:
            return result
        errors = self._errors(data, data.n_observed, horizon)
        half = next_half_widths(errors, levels, simultaneous=simultaneous)
        bands = label_bands(
            data.y, values, half, times, level, simultaneous=simultaneous
        )
        return result.assign(bands).assign_attrs(bands.attrs)

    def sample_paths(
        self,
        n_paths: int = 100,
        horizon: int = 1,
        future: Any = None,
        *,
        history: Any = None,
        random_state: int | np.random.Generator | None = None,
    ) -> xr.DataArray:
        """Draw scenarios for the next rows.

        Each adds to the forecast all that it missed from one past origin,
        scaled to the present size of the errors. So a scenario keeps the way
        that errors go together along a curve, between regions and over the
        horizon. There are at most as many different ones as past origins,
        which are up to 250.

        Args:
            n_paths: How many.
            horizon: As for `forecast`.
            future: As for `forecast`.
            history: As for `forecast`.
            random_state: The seed.

        Returns:
            An array on ``path`` and the target's dimensions.
        """
        count, data = check_count(n_paths, "n_paths"), self._history(history)
        values, times = self._ahead(data, horizon, future)
        errors = self._errors(data, data.n_observed, horizon)
        paths = values + draw_errors(
            errors, count, np.random.default_rng(random_state)
        )
        return data.y.label(paths, times, path=np.arange(count)).rename(
            data.target
        )

    def finish(self, history: Any = None) -> xr.Dataset:
        """Forecast the rest of a curve that is partly observed.

        The curve is first forecast from the row before. Its errors at the
        points to come are then predicted from those at the points seen, as
        they went together in a backtest on the panel's last rows.

        Args:
            history: A panel whose last row is that curve, with NaN at the
                points to come. By default the fitted panel.

        Returns:
            ``forecast`` for that date, equal to the observations where there
            are any.
        """
        data = self._history(history)
        row = data.n_observed - 1
        if data.y.complete[:, row].all():
            raise ValueError(
                f"The last curve of {data.target!r}, of {data.date(row)}, is "
                "complete. Use forecast() for the next."
            )
        check_needs(self._trained.needs(1), data, row, None)
        values = self._trained.predict(data, row, 1)
        seen = data.y.values[:, [row]]
        for region, past in enumerate(self._errors(data, row, 1)[0]):
            today = seen[region, 0] - values[region, 0]
            values[region, 0] += finish_errors(past, today)
        values = np.where(np.isnan(seen), values, seen)
        return _labelled(data, values, data.times[[row]], row)


def _labelled(
    data: PanelArrays, values: Floats, times: pd.Index, end: int
) -> xr.Dataset:
    return xr.Dataset(
        {"forecast": data.y.label(values, times)},
        attrs={"target": data.target, "origin": data.date(end - 1)},
    )
