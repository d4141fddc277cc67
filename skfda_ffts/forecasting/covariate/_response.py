"""The target's fitted response to the covariates and the calendar."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._checks import require_rows
from ..._numerics.threads import one_blas_thread
from ..._numerics.typing import Bools, Floats, Ints
from .._history import History
from .._lags import RequiredLag
from .._requirements import FitDetails
from .._schedule import thinned
from .._series import Series
from ..repairs import HOLIDAYS, WAS_HOLIDAY
from ._features import FeatureReader
from ._residuals import LEVEL_ROWS, ResidualLaw
from ._splines import Splines
from ._trees import Trees

_MOST_ROWS = 2200
_FEWEST_ROWS = 6
_LOG_RANGE = 10  # the factor by which logs may go past the extremes
_FOLD_LENGTH = 14  # rows in a run, as neighbours' errors go together
# The folds; and a refit is due once this share of rows is new, or so many.
_METHODS = {"splines": (5, 0.02, 28), "trees": (3, 0.15, 182)}


class Response:
    """A fit to some rows, which can be asked about any.

    Args:
        history: The training rows.
        method: ``"splines"`` or ``"trees"``.
        half_life: The age in rows at which one counts half, or None.
        memory: As for `Splines`.
        seed: That of the trees.

    Attributes:
        unfitted: The positions of the regions with too few rows to forecast.
    """

    def __init__(
        self,
        history: History,
        method: str,
        half_life: float | None,
        memory: float,
        seed: int,
    ) -> None:
        series = Series(history, _MOST_ROWS)
        seen = np.asarray(~np.isnan(series.curves).all(axis=(0, 2)))
        subject = f"a regression of {history.target!r} on its covariates"
        require_rows(int(seen.sum()), _FEWEST_ROWS, subject)
        # A point that was never observed is learnt from its estimates.
        blind = np.isnan(series.curves).all(axis=1, keepdims=True)
        blind = blind & series.usable[..., None]
        y = np.where(blind, series.y, series.curves)[:, seen.argmax() :]
        counts = (~np.isnan(y).all(axis=2)).sum(axis=1)[:, None, None]
        self._blank = np.where(counts < _FEWEST_ROWS, np.nan, 0)
        blank = series.restore(self._blank)
        self.unfitted = np.flatnonzero(np.isnan(blank).any(axis=(1, 2)))
        self._lowest, self._highest = (
            each.reduce(y, axis=(1, 2), keepdims=True)
            for each in (np.fmin, np.fmax)
        )
        n_rows, (n_folds, *_) = y.shape[1], _METHODS[method]
        rows = range(len(history) - n_rows, len(history))
        self._times = history.times[rows.start :]
        self._reader = FeatureReader(history, self._times)
        self._token = object()  # files this fit's work with each panel
        length = np.clip(seen.sum() // (3 * n_folds), 1, _FOLD_LENGTH)
        ranks = np.cumsum(seen[-n_rows:]) - 1
        self._folds: Ints = ranks // length % n_folds
        weights = 0.5 ** (np.arange(n_rows)[::-1] / (half_life or np.inf))
        features = self._reader.read(history, rows)
        self._learner = (
            Trees(features, y, weights, self._folds, seed)
            if method == "trees"
            else Splines(
                features,
                self._reader.roughness,
                y,
                weights,
                self._folds,
                memory,
            )
        )
        self._fitted = self._learner.predict(features, self._folds)
        self._y = self._to_scale(y)

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # never changed

    @classmethod
    def at(
        cls,
        details: FitDetails,
        method: str,
        half_life: float | None,
        memory: float,
        seed: int = 0,
    ) -> "Response":
        """Return the fit of a model's life that was last due."""
        history, context = details.history, details.context
        origin = thinned(context.origins, *_METHODS[method][1:])[-1]
        table = context.cache.table("response")
        if (found := table.find(origin)) is None:
            with one_blas_thread():
                found = cls(
                    history.until(origin), method, half_life, memory, seed
                )
            table.put(origin, found, keep=4)
        response: Response = found
        return response

    @staticmethod
    def lags(history: History) -> list[RequiredLag]:
        """Return what a forecast cannot do without."""
        return [
            RequiredLag(name, 0, moves=True)
            for name, known in history.preprocessor.covariates.items()
            if known and name not in (HOLIDAYS, WAS_HOLIDAY)
        ]

    def _to_scale(self, y: Floats) -> Floats:
        log, y = self._learner.log, y.copy()
        y[log] = np.log(np.maximum(y[log], self._lowest[log] / _LOG_RANGE))
        return y

    def from_scale(self, values: Floats) -> Floats:
        """Undo the log in ``(..., series, row, point)``, where it is taken."""
        log, values = self._learner.log, values.copy()
        most = np.log(_LOG_RANGE * self._highest[log])
        values[..., log, :, :] = np.exp(values[..., log, :, :].clip(max=most))
        return np.asarray(values + self._blank)

    def _days(self, times: pd.Index) -> Ints:
        if self._reader.yearly:
            return np.asarray(times.day_of_year)
        return np.zeros(len(times), dtype=int)

    @cached_property
    def _law(self) -> ResidualLaw:
        residuals = self._y - self._fitted
        return ResidualLaw(self._fitted, residuals, self._days(self._times))

    def _by_row(
        self,
        history: History,
        rows: range,
        compute: Callable[[History, range], Floats],
    ) -> Floats:
        """Work each row of a panel out once, for all the origins that ask."""
        key = self._token, compute.__name__
        done: dict[int, Floats] = history.panel.derived.get(key, dict)
        if wanted := [row for row in rows if row not in done]:
            span = range(wanted[0], wanted[-1] + 1)
            values = np.moveaxis(compute(history, span), -2, 0)
            done.update(zip(span, values, strict=True))
        return np.stack([done[row] for row in rows], axis=-2)

    def _out_of_fold(self, history: History, rows: range) -> Floats:
        places = self._times.get_indexer(
            history.arrays.times[rows.start : rows.stop]
        )
        folds = np.where(places < 0, -1, self._folds[places])
        return self._learner.predict(self._reader.read(history, rows), folds)

    def fitted(self, history: History, rows: range) -> Floats:
        """Return the response on the model's scale, never in sample."""
        return self._by_row(history, rows, self._out_of_fold)

    def residuals(self, history: History, observed: Floats) -> Floats:
        """Return those of a history's last rows, on the model's scale."""
        rows = range(len(history) - observed.shape[1], len(history))
        return self._to_scale(observed) - self.fitted(history, rows)

    def _analogues(self, history: History, times: pd.Index) -> Ints:
        """Return the training rows nearest in the year, or else the last."""
        n_rows, calendar = len(self._times), history.panel.calendar
        apart = np.abs(self._days(times)[:, None] - self._days(self._times))
        apart = np.minimum(apart, 365 - apart) - np.arange(n_rows) / n_rows
        count = int(np.clip(n_rows // 15, 40, 150))
        if calendar.season and not calendar.week:  # the hour, or the month
            ours, theirs = (
                calendar.phases(t)[0] for t in (times, self._times)
            )
            apart += 1000 * (ours[:, None] != theirs)
            count = min(count, max(n_rows // calendar.season, 1))
        return np.sort(np.argsort(apart, axis=1)[:, :count])

    def _spread(self, history: History, rows: range) -> Floats:
        times, shape = (
            history.arrays.times[rows.start : rows.stop],
            (len(self._y), len(rows)),
        )
        ahead = np.array(rows) - len(history) - history.horizon
        unknown: dict[str, Bools] = {}
        for name, known, gaps in Series(history, 1).covariates(estimated=True):
            lacks = gaps[:, ahead].mean(axis=2) > 0.5 if known else True
            unknown[name] = unknown.get(name, np.zeros(shape, bool)) | lacks
        scenarios = self._learner.scenarios(
            self._reader.read(history, rows),
            unknown,
            self._analogues(history, times),
        )
        pairs = zip(scenarios, self._days(times), strict=True)
        return np.stack([self._law.quantiles(*pair) for pair in pairs], axis=2)

    def quantiles(self, history: History) -> Floats:
        """Return those of the coming rows, in the target's layout."""
        series = Series(history, LEVEL_ROWS)
        level = self._law.level(self.residuals(history, series.curves))
        coming = range(len(history), len(history) + history.horizon)
        values = self._by_row(history, coming, self._spread)
        values += level
        return series.restore(self.from_scale(values))
