"""A model's out-of-sample forecasts, beside what happened."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._numerics.hierarchy import Hierarchy
from ..._numerics.linalg import running_mean
from ..._numerics.typing import Floats, Ints
from ...panel import Variable
from .._prediction import Prediction, combine

MEMORY = 365  # dates whose errors shape a band


def by_date(
    predictions: Mapping[int, Prediction], dates: range, horizon: int
) -> Prediction:
    """Arrange predictions by the date forecast, with NaN where there is none.

    Returns:
        Arrays ``(step, region, date, point)``.
    """

    def arrange(arrays: list[Floats]) -> Floats:
        n_regions, _, width = arrays[0].shape
        result = np.full((horizon, n_regions, len(dates), width), np.nan)
        for origin, values in zip(predictions, arrays, strict=True):
            first = origin - dates.start
            last = min(horizon, values.shape[1], len(dates) - first)
            steps = np.arange(max(0, -first), last)
            result[steps, :, first + steps] = values[:, steps].swapaxes(0, 1)
        return result

    return combine(list(predictions.values()), arrange)


def put_by_date(
    arrays: dict[str, Floats],
    found: Mapping[str, Floats],
    origins: Sequence[int],
    dates: range,
    horizon: int,
) -> None:
    """Write arrays by origin into those by the date forecast."""
    for name, values in found.items():
        n_levels, n_steps, n_regions, _, width = values.shape
        if name not in arrays:
            shape = (n_levels, horizon, n_regions, len(dates), width)
            arrays[name] = np.full(shape, np.nan)
        for h in range(n_steps):
            rows = np.array(origins) - dates.start + h
            rows = rows[rows < len(dates)]
            arrays[name][:, h][:, :, rows] = values[:, h, :, : len(rows)]


@dataclass(frozen=True)
class ForecastRecord:
    """Predictions by step and by the date forecast, with what happened.

    Attributes:
        actual: ``(region, date, point)``; NaN if unobserved or yet to come.
        predictions: Arrays ``(step, region, date, point)``.
        day_types: ``(region, date, code)``, as `day_types` gives them.
        n_known: The first dates, whose errors start the calibration.
        n_backtested: Those among them that came before the fit.
        n_measured: The steps whose errors are all real, if others are not.
        hierarchy: The groups of regions that add up, if there are any.
        irregular_axes: The values at each point of irregular curves, or 0 for
            whole ones.
    """

    actual: Floats
    predictions: Prediction
    day_types: Ints
    n_known: int = 0
    n_backtested: int = 0
    n_measured: int | None = None
    hierarchy: Hierarchy | None = None
    irregular_axes: int = 0

    @classmethod
    def of(
        cls,
        predictions: Mapping[int, Prediction],
        actual: Floats,
        day_types: Ints,
        horizon: int,
        fitted_at: int,
        known_until: int,
        hierarchy: Hierarchy | None,
        target: Variable,
    ) -> "ForecastRecord":
        """Lay out some predictions, up to the last date that they reach.

        Args:
            predictions: By origin.
            actual: What happened from the first of those on, as far as known.
            day_types: Those of the same dates, and of the coming ones.
            horizon: The number of steps.
            fitted_at: The origin of the fit.
            known_until: The origin up to which errors start the calibration.
            hierarchy: The model's groups of regions.
            target: The variable forecast.
        """
        dates = range(min(predictions), max(predictions) + horizon)

        def on_dates(values: Any, blank: float) -> Any:
            values = values[:, : len(dates)]
            padding = [(0, 0), (0, len(dates) - values.shape[1]), (0, 0)]
            return np.pad(values, padding, constant_values=blank)

        actual = on_dates(actual, np.nan)
        arranged = by_date(predictions, dates, horizon)
        return cls(
            _with_groups(actual, arranged, hierarchy) if hierarchy else actual,
            arranged,
            on_dates(day_types, 0),
            known_until - dates.start,
            max(min(fitted_at, known_until) - dates.start, 0),
            hierarchy=hierarchy,
            irregular_axes=target.is_irregular * target.n_axes,
        )

    @classmethod
    def join(
        cls, parts: Sequence["ForecastRecord"], join: Callable[..., Any]
    ) -> "ForecastRecord":
        """Put those of several regions together, as ``join`` does arrays."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            join([part.actual for part in parts]),
            combine([p.predictions for p in parts], lambda a: join(a, 1)),
            join([part.day_types for part in parts]),
            parts[0].n_known,
            parts[0].n_backtested,
            irregular_axes=parts[0].irregular_axes,
        )

    def of_regions(self, regions: Ints) -> "ForecastRecord":
        """Return that of some regions."""
        predictions = combine([self.predictions], lambda a: a[0][:, regions])
        return replace(
            self,
            actual=self.actual[regions],
            predictions=predictions,
            day_types=self.day_types[regions],
        )

    def issued(self, origin: int) -> Prediction:
        """Return the prediction whose first step is some date."""
        steps = np.arange(self.horizon)
        return combine(
            [self.predictions],
            lambda a: a[0][steps, :, origin + steps].swapaxes(0, 1),
        )

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return len(self.predictions.point)

    @property
    def n_origins(self) -> int:
        """The number of origins, of which the last is the present."""
        return int(self.actual.shape[1]) - self.horizon + 1

    @property
    def errors(self) -> Floats:
        """What happened less the forecast, ``(step, region, date, point)``."""
        return np.asarray(self.actual - self.predictions.point)


def _with_groups(
    actual: Floats, predictions: Prediction, hierarchy: Hierarchy
) -> Floats:
    """Estimate a group's outcome where under half of its parts are missing.

    Those count as forecast. A group of many parts would otherwise have next to
    no errors for its band.
    """
    weights = predictions.region_weights
    weights = None if weights is None else weights[0]
    absent, groups = np.isnan(actual), hierarchy.groups
    filled = np.where(absent, predictions.point[0], actual)
    share = hierarchy.aggregate(1.0 * absent, np.ones(absent.shape))
    estimates = np.where(
        share < 0.5, hierarchy.aggregate(filled, weights), np.nan
    )
    actual = actual.copy()
    actual[groups] = np.where(absent[groups], estimates, actual[groups])
    return actual


def baselines(y: Floats, dates: range, horizon: int) -> dict[str, Floats]:
    """Return what happened, and the plain forecasts that scores need."""
    last_seen = np.maximum(dates - np.arange(1, horizon + 1)[:, None], 0)

    def mean_so_far(values: Floats) -> Floats:
        return running_mean(values)[:, last_seen].swapaxes(0, 1)

    return {
        "actual": np.stack([y[:, dates]] * horizon),
        "naive": y[:, last_seen].swapaxes(0, 1),
        "historical_mean": mean_so_far(y),
        "naive_scale": mean_so_far(np.abs(np.diff(y, axis=1, prepend=np.nan))),
    }


def label_record(
    result: xr.Dataset,
    arrays: Mapping[str, Floats],
    target: Variable,
    times: pd.Index,
) -> xr.Dataset:
    """Add arrays ``(step, region, date, point)``, laid out as a backtest."""
    for name, values in arrays.items():
        steps = np.arange(1, len(values) + 1)
        result[name] = target.label(values, times, horizon=steps)
    grids = [d for d in map(str, target.template.dims) if d.startswith("grid")]
    result["naive_scale"] = result["naive_scale"].mean(grids)
    order = ["model", "level", "quantile", "path", "region", "time", "horizon"]
    return result.transpose(*order, *grids, ..., missing_dims="ignore")
