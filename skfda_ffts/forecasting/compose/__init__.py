"""Forecasters that are made of others, which they ask through `History`."""

from ._auto import AutoForecaster as AutoForecaster
from ._forecaster import EnsembleForecaster as EnsembleForecaster
from ._members import fitted_alone as fitted_alone
from ._members import inherited_validation as inherited_validation
from ._reconciled import ReconciledForecaster as ReconciledForecaster
