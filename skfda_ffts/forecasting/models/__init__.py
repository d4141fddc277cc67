"""The single models that are neither a `Forecaster` nor a network."""

from ._expert import ExpertForecaster as ExpertForecaster
from ._naive import NaiveForecaster as NaiveForecaster
from ._principal_components import (
    PrincipalComponentForecaster as PrincipalComponentForecaster,
)
from ._smoothing import SmoothingForecaster as SmoothingForecaster
