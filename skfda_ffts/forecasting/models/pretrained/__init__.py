"""A network that was trained once, on simulated curves."""

from ._forecaster import PretrainedForecaster as PretrainedForecaster
