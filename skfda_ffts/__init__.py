"""Forecasting functional time series with scikit-fda."""

import lazy_loader

# Importing the accessor is what gives xarray objects their ``.ffts``.
from .panel import PanelAccessor  # noqa: F401

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
