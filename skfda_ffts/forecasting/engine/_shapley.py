"""Explain any model's forecast by the Shapley values of whole variables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._numerics.typing import Bools, Floats
from ...panel import PanelArrays
from .._explanation import Explanation, mean_curves, shapley_values
from .._history import History
from ..cleaning import HOLIDAYS, WAS_HOLIDAY


def explain_by_variable(
    predict: Callable[[PanelArrays], Floats], history: History
) -> Explanation:
    """Put the variables at their mean curves in turn, and forecast again."""
    data, origin = history.arrays, len(history)
    names = [history.target]
    names += [name for name in history.covariates if name in data.given]
    if len(names) == 1:
        usual = mean_curves(history.y).repeat(history.horizon, axis=1)
        return Explanation(usual, {}).completed(predict(data), names[0])
    forecasts: dict[bytes, Floats] = {}

    def forecast(present: Bools) -> Floats:
        variables = dict(data.given)
        for name in np.array(names)[~present]:
            values = variables[name].values
            usual = mean_curves(values[:, :origin]) + np.zeros_like(values)
            variables[name] = replace(variables[name], values=usual)
        return predict(data.with_variables(variables))

    def value(coalitions: Bools) -> Floats:
        for present in coalitions:
            if present.tobytes() not in forecasts:
                forecasts[present.tobytes()] = forecast(present)
        return np.array([forecasts[each.tobytes()] for each in coalitions])

    contributions = shapley_values(value, len(names))
    inputs = [(HOLIDAYS if n == WAS_HOLIDAY else n, n) for n in names]
    return Explanation(
        value(np.zeros((1, len(names)), dtype=bool))[0],
        dict(zip(inputs, contributions, strict=True)),
    ).by_variable()
