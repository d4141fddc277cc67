"""Forecasters that are made of others."""

from ._auto import AutoForecaster as AutoForecaster
from ._forecaster import EnsembleForecaster as EnsembleForecaster
from ._members import Member as Member
from ._members import combined_requirements as combined_requirements
from ._members import with_options as with_options
from ._reconciled import ReconciledForecaster as ReconciledForecaster
