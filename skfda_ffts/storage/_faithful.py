"""Refuse, as it is saved, a model that would not load as it is."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._estimator import overrides
from .._numerics.threads import recorded_warnings
from .._numerics.typing import Floats
from ..forecasting import RollingFit, fitted_model, predictor


def _forecasts(model: Any) -> list[Floats]:
    """Return the forecasts that need no future, as far as it can give them."""
    fitted, own, forecasts = fitted_model(model), predictor(model), []

    def last_row(part: RollingFit) -> Floats:
        fit = part.current if own is None else replace(part.current, model=own)
        given = fit.predict(part.data, part.data.n_observed - 1, 1)
        return np.hstack([given.point, *given.quantiles.values()])

    with suppress(Exception), recorded_warnings():
        forecasts.append(fitted.join(fitted.map(last_row)))
    if overrides(model, "forecast"):
        with suppress(Exception), recorded_warnings():
            forecasts.append(np.asarray(model.forecast()["forecast"]))
    return forecasts


def check_same_forecasts(live: Any, loaded: Any) -> None:
    """Raise an error unless a model and its loaded twin agree."""
    ours, theirs = _forecasts(live), _forecasts(loaded)
    if len(ours) != len(theirs) or not all(
        np.allclose(a, b, 1e-6, 1e-9 * np.abs(np.nan_to_num(a)).max(), True)
        for a, b in zip(ours, theirs, strict=True)
    ):
        raise ValueError(
            f"This {type(live).__name__} cannot be saved: fitted again from "
            "its arguments and rows, it gives another forecast. Give whatever "
            "is random an argument random_state, learn in fit_curves, and "
            "pass no estimator that is already fitted."
        )
