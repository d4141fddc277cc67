from ._forecaster import Forecaster as Forecaster
from ._naive import NaiveForecaster as NaiveForecaster
