"""What to ask of a series of curves before a fit, and of its residuals after.

`_series` takes the labels off and puts them back. `_anomalies`, `_dependence`,
`_autoregression`, `_partial_sums` and `_breaks` work on arrays.
"""

from ._change_points import change_point_test, find_change_points
from ._correlation import (
    functional_acf,
    functional_pacf,
    heteroskedasticity_test,
    white_noise_test,
)
from ._order import goodness_of_fit_test, select_order
from ._series import examined_variable, stated_freq
from ._stationarity import kpss_test, stationarity_test

__all__ = [
    "change_point_test",
    "examined_variable",
    "find_change_points",
    "functional_acf",
    "functional_pacf",
    "goodness_of_fit_test",
    "heteroskedasticity_test",
    "kpss_test",
    "select_order",
    "stated_freq",
    "stationarity_test",
    "white_noise_test",
]
