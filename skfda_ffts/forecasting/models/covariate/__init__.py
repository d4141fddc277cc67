"""The target from covariates and the calendar, with no lags of it."""

from ._forecaster import CovariateForecaster as CovariateForecaster
from ._response import Response as Response
from ._response import response_tags as response_tags
