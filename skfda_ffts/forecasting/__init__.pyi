from ._auto import AutoForecaster as AutoForecaster
from ._ensemble import EnsembleForecaster as EnsembleForecaster
from ._expert import ExpertForecaster as ExpertForecaster
from ._forecaster import Forecaster as Forecaster
from ._naive import NaiveForecaster as NaiveForecaster
from ._principal_components import (
    PrincipalComponentForecaster as PrincipalComponentForecaster,
)
from ._smoothing import SmoothingForecaster as SmoothingForecaster
from ._transforms import Asinh as Asinh
