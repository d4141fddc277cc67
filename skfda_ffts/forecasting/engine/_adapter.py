"""Let any object with ``fit(panel)`` and ``forecast(horizon)`` take part."""

import inspect
from typing import Any

import numpy as np
import xarray as xr
from skfda.representation import FData, FDataIrregular
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._checks import listing
from ..._estimator import is_overridden
from ..._numerics.typing import Floats
from ...panel import grid_dim, is_irregular, only_name
from .._curve_model import CurveModel
from .._history import History
from .._tags import ForecasterTags
from ..cleaning import PreprocessingOptions
from ._copies import checksum, frozen
from ._requirements import (
    panel_requirements,
    requirements_of,
    tags_of,
    works_on_panels,
)


def as_curve_model(model: Any) -> CurveModel:
    """Return a forecaster itself if it works on arrays, or else an adapter."""
    return PanelAdapter(model) if works_on_panels(model) else model


def member_tags(model: Any, target: str | None = None) -> ForecasterTags:
    """Return the tags by which any forecaster is run as a member."""
    return tags_of(as_curve_model(model), target)


def as_member(model: Any, owner: CurveModel, name: object = "") -> CurveModel:
    """Return an unfitted copy that also makes the repairs of its owner."""
    # The name gives the seed, since this copy is made again after each update.
    member = frozen(as_curve_model(model), seed=checksum(name))
    outer = PreprocessingOptions.read(owner)
    repairs = PreprocessingOptions.read(member).union(outer)
    member.__dict__.update(missing=repairs.missing, outliers=repairs.outliers)
    # Any other owner has the holidays' effects added to its own forecast.
    if member.holidays is None and is_overridden(owner, "inner_forecasters"):
        member.holidays = owner.holidays
    return member


class _PipelineOnPanels:
    """A pipeline of curves that ends in a forecaster, as a model of panels."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.target = pipeline[-1].target

    def _curves(self, panel: xr.Dataset) -> FData:
        name = only_name(panel, self.target, "target")
        if others := requirements_of(self.pipeline[-1], name).covariates:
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


class PanelAdapter(CurveModel):
    """Hand a model panels that are cut at the origin, and call its methods.

    The panels have all of the user's variables. Those that the model names in
    an attribute ``known`` also come for the dates forecast.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        needs = panel_requirements(model, None)
        self.target, self.freq = needs.target, needs.freq
        self.__dict__.update(vars(needs.repairs))

    @property
    def _has_own_fit(self) -> bool:
        """Whether the model subclasses a forecaster, and overrides ``fit``."""
        model = self.model
        return isinstance(model, CurveModel) and is_overridden(model, "fit")

    @property
    def _calls_update(self) -> bool:
        if self._has_own_fit:  # an inherited update would pass over that fit
            return is_overridden(self.model, "update")
        return hasattr(self.model, "update")

    def _unfitted(self) -> Any:
        model = clone(self.model, safe=False)
        is_pipeline = isinstance(model, Pipeline)
        return _PipelineOnPanels(model) if is_pipeline else model

    def forecaster_tags(self) -> ForecasterTags:
        """Ask for the whole panel."""
        return ForecasterTags(
            sequential_updates=self._calls_update,
            data=panel_requirements(self.model, self.target).data,
        )

    def fit_curves(self, history: History) -> None:
        """Fit a copy of the model."""
        self.model_ = self._unfitted()
        self.model_.fit(history.to_panel())
        self._fitted_on = history

    def update_curves(self, history: History) -> None:
        """Call the model's ``update`` if it has one, or else fit again."""
        if not self._calls_update:
            self.fit_curves(history)
            return
        newer = slice(len(self._fitted_on), None)
        self.model_.update(history.to_panel().isel(time=newer))
        self._fitted_on = history

    def predict_curves(self, history: History, horizon: int) -> Floats:
        """Call the model's ``forecast``."""
        model, panel = self.model_, history.to_panel()
        past, options = panel.isel(time=slice(len(history))), {}
        lacks_future = any(name in panel for name in history.known)
        if lacks_future and _takes(model.forecast, "future"):
            options["future"] = panel.isel(time=slice(len(history), None))
            lacks_future = False
        moved = not np.array_equal(
            history.y, self._fitted_on.y, equal_nan=True
        )
        if moved or lacks_future:
            seen = panel if lacks_future else past
            is_older = history.times[-1] < self._fitted_on.times[-1]
            refuses = self._has_own_fit or (
                is_older and isinstance(model, CurveModel)
            )
            if _takes(model.forecast, "history") and not refuses:
                options["history"] = seen
            else:
                model = self._unfitted()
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
    target, horizon = history.arrays.y, history.horizon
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
