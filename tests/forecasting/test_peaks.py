"""A value far outside the past is data if it lasts, recurs or has a cause."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import skfda_ffts as ffts

from ..helpers import make_load

pytestmark = pytest.mark.filterwarnings("ignore::skfda_ffts.RepairWarning")


def last_is_believed(panel, model=None):
    model = model or ffts.NaiveForecaster("y", outliers="limit")
    return bool(model.fit(panel).forecast()["forecast"].max() > 1000)


def with_peaks(heights):
    panel = make_load(100)
    for row, height in heights.items():
        panel["y"][row] = height
    return panel


@pytest.mark.parametrize(
    ("heights", "believed"),
    [
        ({-1: 5000}, False),
        ({-2: 5000, -1: 5000}, True),
        ({-2: 2000, -1: 8000}, True),
        ({50: 4000, -1: 5000}, True),
        ({0: 6000, -1: 7000}, True),
        ({50: 1500, -1: 30_000}, False),
        ({50: 1.2e5, -1: 1.5e5}, False),
        ({-2: 1.2e5, -1: 1.5e5}, False),
        ({-3: 1.3e5, -2: 1.2e5, -1: 1.5e5}, True),
        ({-3: 1e6, -2: 1e6, -1: 1e6}, False),
        ({50: -5000, -1: 5000}, False),
        ({50: 9999, -2: 9999, -1: 9999}, False),
        ({-2: 9.97e36, -1: 9.97e36}, False),
    ],
)
def test_a_peak_that_lasts_or_recurs_is_believed(heights, believed):
    assert last_is_believed(with_peaks(heights)) is believed


def test_the_first_peak_on_a_holiday_is_believed():
    panel = with_peaks({-1: 5000})
    for row, replaced in [(-1, False), (-10, True)]:
        holidays = [panel.get_index("time")[row]]
        model = ffts.NaiveForecaster(outliers="limit", holidays=holidays)
        attrs = model.fit(panel).forecast().attrs
        assert ("bad_readings" in attrs) is replaced


class LastCurve(ffts.BaseForecaster):
    past = "x"
    target, outliers = "y", "limit"

    def predict_curves(self, history, horizon):
        return history.y[:, -1:]


@pytest.mark.parametrize(
    ("usual", "last", "believed"),
    [
        (np.zeros(99), 1, True),
        (np.arange(99) % 10 == 0, 1, True),
        (np.arange(99) % 10 == 0, 0, False),
        (np.sin(np.arange(99)), 1.5, False),
        (np.sin(np.arange(99)), 6, True),
        (np.sin(np.arange(99)), 1e6, False),  # a fault of the whole logger
    ],
)
def test_the_first_peak_with_an_unusual_covariate(usual, last, believed):
    panel = with_peaks({-1: 5000}).assign(x=("time", np.append(usual, last)))
    assert last_is_believed(panel, LastCurve()) is believed


def test_a_later_peak_changes_no_earlier_forecast():
    model = ffts.NaiveForecaster(outliers="limit")
    once, twice = (
        ffts.backtest(model, with_peaks(heights), 20)["forecast"]
        for heights in ({85: 5000}, {85: 5000, 95: 5000})
    )
    assert_array_equal(once[:16], twice[:16])


def test_rows_left_out_for_a_bad_reading_name_its_variable():
    model = ffts.Forecaster(ffts.RidgeRegression(1), outliers="limit")
    attrs = model.fit(with_peaks({50: 5000})).forecast().attrs
    assert "missing values in 'y'" in attrs["dropped_rows"]
