"""Let any object with ``fit(panel)`` and ``forecast(horizon)`` take part."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from skfda.representation import FData, FDataIrregular
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._checks import listing
from .._estimator import overrides
from .._numerics.typing import Floats
from ..panel import grid_dim, is_irregular, only_name
from ._base import BaseForecaster
from ._history import History
from ._requirements import Requirements
from .repairs import PreprocessingOptions


def is_forecaster(model: object) -> bool:
    """Tell whether an object can be fitted to a panel and forecast it."""
    if isinstance(model, Pipeline):
        return isinstance(model[-1], BaseForecaster)
    return not isinstance(model, type) and all(
        callable(getattr(model, name, None)) for name in ("fit", "forecast")
    )


def as_forecaster(model: Any) -> BaseForecaster:
    """Return the model itself if it follows the contract, else an adapter."""
    if isinstance(model, BaseForecaster) and not overrides(
        model, "fit", "forecast", "update"
    ):
        return model
    return PanelAdapter(
        _PipelineOnPanels(model) if isinstance(model, Pipeline) else model
    )


class _PipelineOnPanels:
    """A pipeline of curves that ends in a forecaster, as a model of panels."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.target, self.freq = pipeline[-1].target, pipeline[-1].freq

    def _curves(self, panel: xr.Dataset) -> FData:
        name = only_name(panel, self.target, "target")
        if others := self.pipeline[-1].__ffts_requirements__(name).covariates:
            raise ValueError(
                f"A pipeline is handed the curves of {name!r} alone, so its "
                f"forecaster cannot read {listing(map(repr, others))}. Smooth "
                "inside the Forecaster's regressor instead."
            )
        curves: FData = panel.ffts.to_fdata(name)
        self._grid = panel[grid_dim(panel[name])].to_numpy()
        if not is_irregular(panel[name]):
            return curves
        labels = ("sample_names", "dataset_name", "domain_range")
        return FDataIrregular.from_fdatagrid(
            curves, **{label: getattr(curves, label) for label in labels}
        )

    def fit(self, panel: xr.Dataset) -> None:
        self._past = self._curves(panel)
        self._fitted = clone(self.pipeline).fit(self._past)

    def forecast(self, horizon: int, history: Any = None) -> Floats:
        past = self._past if history is None else self._curves(history)
        values = self._fitted.predict(past, horizon=horizon)(self._grid)
        return np.reshape(values, (-1, horizon, values[0].size))


def _takes(method: Any, argument: str) -> bool:
    parameters = inspect.signature(method).parameters
    return argument in parameters or any(
        each.kind is each.VAR_KEYWORD for each in parameters.values()
    )


class PanelAdapter(BaseForecaster):
    """Hand a model panels that are cut at the origin, and call its methods.

    The panels have all of the user's variables. Those that the model names in
    an attribute ``known`` also come for the dates forecast.
    """

    missing = "raise"

    def __init__(self, model: Any) -> None:
        self.model = model

    @property
    def _is_ours(self) -> bool:
        return isinstance(self.model, BaseForecaster)

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        # An ensemble sets its own options here. One of ours makes its repairs
        # itself, and another model's attributes may ask for some.
        options = PreprocessingOptions.read(self)
        if self._is_ours:
            inner = self.model.__ffts_requirements__(target)
        else:
            inner = Requirements.read(self.model, target)
            own = inner.preprocessing
            holidays = (
                options.holidays if own.holidays is None else own.holidays
            )
            options = replace(own.union(options), holidays=holidays)
        return Requirements(
            inner.target,
            inner.freq,
            inner.covariates,
            options,
            whole_panel=True,
            late_covariates=inner.late_covariates,
            sequential=hasattr(self.model, "update"),
        )

    def fit_curves(self, history: History) -> None:
        """Fit a copy of the model."""
        self.model_ = clone(self.model, safe=False)
        self.model_.fit(history.to_panel())
        self._fitted_on = history

    def update_curves(self, history: History) -> None:
        """Call the model's ``update`` if it has one, or else fit again."""
        # An inherited update would pass over a fit that was overridden.
        skips_fit = overrides(self.model, "fit") and self._is_ours
        if not hasattr(self.model, "update") or (
            skips_fit and not overrides(self.model, "update")
        ):
            self.fit_curves(history)
            return
        newer = slice(len(self._fitted_on), None)
        self.model_.update(history.to_panel().isel(time=newer))
        self._fitted_on = history

    def predict_curves(self, history: History, horizon: int) -> Floats:
        """Call the model's ``forecast``."""
        model, panel = self.model_, history.to_panel()
        past, options = panel.isel(time=slice(len(history))), {}
        lacks_future = any(
            self.__ffts_requirements__(history.target).covariates.values()
        )
        if lacks_future and _takes(model.forecast, "future"):
            options["future"] = panel.isel(time=slice(len(history), None))
            lacks_future = False
        moved = not np.array_equal(
            history.y, self._fitted_on.y, equal_nan=True
        )
        if moved or lacks_future:
            seen = panel if lacks_future else past
            derives = overrides(model, "fit") and self._is_ours
            is_older = history.times[-1] < self._fitted_on.times[-1]
            if _takes(model.forecast, "history") and not (
                derives or (is_older and self._is_ours)  # ours refuse that
            ):
                options["history"] = seen
            else:
                model = clone(self.model, safe=False)
                model.fit(seen)
        return _as_array(model.forecast(horizon, **options), history, model)


def _as_array(result: Any, history: History, model: object) -> Floats:
    """Read a labelled forecast by its labels, and a bare one by its shape."""
    source = f"the forecast of {type(model).__name__}"
    if isinstance(result, xr.Dataset):
        names = [n for n in ("forecast", history.target) if n in result]
        if not names:
            raise ValueError(f"There is no variable 'forecast' in {source}.")
        result = result[names[0]]
    target, horizon = history.panel.y, history.horizon
    if isinstance(result, xr.DataArray):
        values = target.align(result, source)
    else:
        values = np.asarray(result, dtype=float)
    shape = (len(target.values), horizon, target.values.shape[2])
    if np.squeeze(values).shape != np.empty(shape).squeeze().shape:
        raise ValueError(
            f"The shape of {source} must be (region, horizon, point), here "
            f"{shape}, but is {values.shape}."
        )
    return values.reshape(shape)
