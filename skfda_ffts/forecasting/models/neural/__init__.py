"""A small quantile network, shared by all points and regions."""

from ._forecaster import NeuralForecaster as NeuralForecaster
