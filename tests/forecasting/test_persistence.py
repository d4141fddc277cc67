"""The combination of a regression with the last curve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor

import skfda_ffts as ffts

from ..helpers import least_squares, make_panel

OLS = ffts.TikhonovRegression(99, alpha=0)


def walks(n=80, regions=None):
    """Return random walks, of which one factor explains little."""
    steps = np.random.default_rng(0).normal(size=(len(regions or "a"), n, 8))
    panel = make_panel(n, regions)[["price"]]
    shape = panel["price"].shape
    return panel.copy(data={"price": 50 + steps.cumsum(1).reshape(shape)})


def one_factor(**options):
    return ffts.Forecaster(ffts.TikhonovRegression(1, alpha=0), **options)


def test_a_regression_does_not_lose_to_the_last_curve():
    models = {"default": one_factor(), "alone": one_factor(persistence=0)}
    result = ffts.backtest(models, walks(), 20, 2, progress=False)
    scores = ffts.score_forecasts(result)["rmae"]
    assert scores["default"] < 1.05 < 1.5 < scores["alone"]


def test_the_kernels_stay_those_of_the_regression():
    model, alone = (
        one_factor(persistence=weight).fit(walks()) for weight in ("auto", 0)
    )
    assert model.persistence_ > 0.5
    assert model.regressor_.kernels_["price_lag1"].equals(
        alone.regressor_.kernels_["price_lag1"]
    )
    weights = np.array([[model.get_persistence(step)] for step in (1, 2, 3)])
    expected = (1 - weights) * alone.forecast(3)["forecast"].data
    expected += weights * walks()["price"].data[-1]
    assert_allclose(model.forecast(3)["forecast"], expected)


def test_the_weight_is_that_of_an_autoregression():
    # Beside the mean curve, the best weight is the curves' autocorrelation.
    panel = walks(600)
    price = panel["price"].data
    price[:] = np.random.default_rng(0).normal(size=price.shape)
    for row in range(1, len(price)):
        price[row] += 0.8 * price[row - 1]
    model = ffts.Forecaster(DummyRegressor()).fit(panel)
    assert model.persistence_ == pytest.approx(0.8, abs=0.051)
    assert ffts.Forecaster(OLS).fit(panel).persistence_ == 0


@pytest.mark.parametrize("regions", ["separate", "joint", "pooled"])
def test_each_region_gets_its_own_last_curve(regions):
    panel = make_panel(70, ["a", "b"])
    lags = {"load": [1], "price": [1, 2]}
    model = ffts.Forecaster(OLS, "price", lags, regions=regions, persistence=1)
    found = model.fit(panel).forecast()["forecast"]
    assert_allclose(found[:, 0], panel["price"][:, -1])


def test_a_recursion_feeds_the_combination_back():
    price = walks()["price"].data
    model = ffts.Forecaster(OLS, strategy="recursive", persistence=0.25)
    curve = price[-1:]
    for found in model.fit(walks()).forecast(3)["forecast"]:
        predicted = least_squares(price[:-1], price[1:], curve)
        curve = 0.75 * predicted + 0.25 * curve
        assert_allclose(found, curve[0])


def test_explanations_and_residuals_include_the_last_curve():
    price = walks()["price"].data
    model = one_factor(persistence=1).fit(walks())
    parts = model.explain()["contribution"]
    assert parts["input"].values.tolist() == ["price_lag1"]
    assert_allclose(parts[0, 0], price[-1] - price[:-1].mean(axis=0))
    residuals = model.residuals().dropna("time")
    assert_allclose(residuals, np.diff(price, axis=0))


def test_a_backtest_equals_the_updates():
    panel = walks(60, ["a", "b"])  # the weights are chosen again at 56 rows
    result = ffts.backtest(one_factor(), panel, 8, progress=False)
    model = one_factor().fit(panel.isel(time=slice(52)))
    for row in range(52, 59):
        model.update(panel.isel(time=[row]))
    assert min(model.persistence_.values()) > 0
    last = result["forecast"].isel(time=-1).squeeze()
    assert_allclose(last, model.forecast()["forecast"][:, 0])


def test_it_keeps_the_laws():
    ffts.check_forecaster(one_factor(), walks(60))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"persistence": 2}, "at most 1"),
        ({"persistence": "yes"}, "must be a number"),
        ({"persistence": 0.5, "lags": [2]}, "needs lag 1"),
        ({"persistence": 0.5, "transform": "difference"}, "no differencing"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        one_factor(**options).fit(walks())
