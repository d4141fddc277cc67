"""The one state of a fitted estimator, and the attributes that show it.

It is kept under a name that no subclass will take, and replaced in one step.
"""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ._fork import fork
from ._regions import FittedModel
from .repairs import OPTIONS

_STATE = "__ffts_state__"
_ADDRESS = re.compile(" at 0x[0-9a-fA-F]+")


@dataclass(frozen=True)
class ModelState:
    """What `fit` and `update` build aside.

    Attributes:
        fitted: The model's life.
        source: The copy of the estimator that made the last fit.
        shown: The attributes that were set on the estimator for it.
        arguments: The estimator's at the fit, if they were used as they are.
    """

    fitted: FittedModel
    source: Any
    shown: Mapping[str, Any]
    arguments: Mapping[str, Any] | None


def looks_same(first: object, second: object) -> bool:
    """Tell whether two values print alike, wherever they lie in memory."""
    ours, theirs = (_ADDRESS.sub("", repr(each)) for each in (first, second))
    return ours == theirs


def fitted_model(estimator: Any) -> FittedModel:
    """Return a fitted estimator's life."""
    check_is_fitted(estimator, _STATE)
    state: ModelState = getattr(estimator, _STATE)
    return state.fitted


def arguments_of(estimator: Any) -> dict[str, Any]:
    """Return the constructor's, and the repairs that have been set besides."""
    repairs = {n: v for n, v in vars(estimator).items() if n in OPTIONS}
    return repairs | dict(estimator.get_params(deep=False))


def without_arguments(estimator: Any) -> dict[str, Any]:
    """Return all other attributes."""
    arguments = arguments_of(estimator)
    return {n: v for n, v in vars(estimator).items() if n not in arguments}


def own_attributes(estimator: Any, *, shown: bool = True) -> dict[str, Any]:
    """Return those that are no arguments, and that no fit has added.

    Without ``shown``, also leave out those whose values a fit has set.
    """
    others = {_STATE, *estimator.get_params(deep=False)}
    if state := getattr(estimator, _STATE, None):
        others |= state.shown.keys() - vars(state.fitted.model).keys()
        attributes = () if shown else vars(estimator).items()
        others |= {n for n, v in attributes if v is state.shown.get(n, state)}
    return {n: v for n, v in vars(estimator).items() if n not in others}


def frozen(estimator: Any, seed: int | None = None) -> Any:
    """Return an unfitted copy that later changes do not reach.

    An open seed is drawn now, so that any fit can be made again.
    """
    model, state = copy.copy(estimator), getattr(estimator, _STATE, None)
    model.__dict__ = estimator.get_params(False) | own_attributes(estimator)
    model = fork(model, estimator, *([state.source] if state else []))
    seeds = {
        name: int(check_random_state(seed).randint(2**31))
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return model.set_params(**seeds) if seeds else model


def adopt(
    estimator: Any, fitted: FittedModel, *, is_update: bool = False
) -> Any:
    """Swap in a new state, with the attributes that its last fit has set."""
    data, model = fitted.data, fitted.model
    built_in = fitted.requirements.built_in
    source = fitted.shown.current.model if fitted.shown else model
    shown = dict(vars(source)) if fitted.shown else {}
    for name, value in model.get_params(deep=False).items():
        ours = shown.get(name)
        if built_in or (looks_same(ours, value) and not _is_fitted(ours)):
            shown.pop(name, None)
    names = [data.target, *fitted.requirements.covariates]
    shown |= {
        "target_": data.target,
        "origin_": data.times[data.n_observed - 1],
        "feature_names_in_": np.array(names, dtype=object),
        "n_features_in_": len(names),
    }
    given, own = estimator.get_params(deep=False), own_attributes(estimator)
    attributes = given | own | shown
    if is_update:
        old: ModelState = getattr(estimator, _STATE)
        arguments = old.arguments
        attributes |= own_attributes(estimator, shown=False)  # set since
    else:
        same = built_in or looks_same(given, model.get_params(deep=False))
        arguments = {n: attributes[n] for n in given} if same else None
    state = ModelState(fitted, source, shown, arguments)
    estimator.__dict__ = attributes | {_STATE: state}
    return estimator


def _is_fitted(argument: object) -> bool:
    return any(n.endswith("_") for n in getattr(argument, "__dict__", ()))


def predictor(estimator: Any) -> Any:
    """Return a user's estimator if it is to forecast itself, or else None.

    It may have been given attributes after its fit. But once its arguments
    have changed, which counts from the next fit, the state's copy forecasts.
    """
    state: ModelState = getattr(estimator, _STATE)
    if state.fitted.requirements.built_in or state.arguments is None:
        return None
    same = all(getattr(estimator, n) is v for n, v in state.arguments.items())
    return estimator if same else None
