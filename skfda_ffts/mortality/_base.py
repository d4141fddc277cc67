"""What the models of death rates share."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._numerics.quadrature import same_grid
from .._numerics.typing import Floats
from ..forecasting import BaseForecaster, History, Requirements
from ..panel import PanelArrays


class DeathRateModel(BaseForecaster):
    """A forecaster of central death rates by age, which may have exposures."""

    exposure: str | None

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        if target is not None and self.exposure == target:
            raise ValueError(f"{target!r} cannot be both target and exposure.")
        shared = super().__ffts_requirements__(target)
        return replace(
            shared,
            covariates={} if self.exposure is None else {self.exposure: False},
            covers_grid=True,
            # A likelihood passes over a missing cell, so none is estimated.
            preprocessing=replace(shared.preprocessing, missing="raise"),
            checks=[partial(_check_rates, type(self).__name__, self.exposure)],
        )


def _check_rates(name: str, exposure: str | None, data: PanelArrays) -> None:
    rates = data.y
    if rates.grid is None or rates.members or len(rates.grid) < 3:
        raise ValueError(
            f"{name} needs {data.target!r} by at least three ages in "
            "'grid', with one value an age. Put sexes and countries in "
            "'region'."
        )
    for variable in data.given.values():
        if variable.name not in (data.target, exposure):
            continue
        if variable.grid is None or not same_grid(variable.grid, rates.grid):
            raise ValueError(
                f"{variable.name!r} must have the ages of {data.target!r}."
            )
        for region, row, point in np.argwhere(variable.values < 0)[:1]:
            value = variable.values[region, row, point]
            raise ValueError(
                f"{variable.name!r} is {value:g} "
                f"at age {rates.grid[point]:g} in {data.date(row)}"
                f"{variable.where(region)}. {name} takes rates and "
                "exposures as they are, and not their logs."
            )


def rates_and_exposures(history: History) -> tuple[Floats, Floats | None]:
    """Return both with NaN wherever either is no observation."""
    rates = np.where(history.estimated, np.nan, history.y)
    names = [
        n for n, known in history.preprocessor.covariates.items() if not known
    ]
    if not names:
        return rates, None
    exposures = history.covariates[names[0]] + 0 * rates
    exposures[exposures <= 0] = np.nan
    return rates + 0 * exposures, exposures


def years_of(times: pd.Index) -> Floats:
    """Return dates, or whole numbers, as years."""
    if isinstance(times, pd.DatetimeIndex):
        return np.asarray(times.year + (times.month - 1) / 12, dtype=float)
    return np.asarray(times, dtype=float)
