"""What a user's class keeps in its attributes, over a life."""

import threading
from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

import skfda_ffts as ffts

from ..helpers import RecentMean, make_load

PANEL = make_load(50)
VALUES = PANEL["y"].to_numpy()


def rows(*ends):
    return PANEL.isel(time=slice(*ends))


class Level(ffts.BaseForecaster):
    def fit_curves(self, history):
        self.level_ = history.y[:, -1:]

    def update_curves(self, history):
        self.level_ = history.y[:, -1:]

    def predict_curves(self, history, horizon):
        return np.repeat(self.rules[0](), horizon, axis=1)

    def level(self):
        return self.level_


class ClosureFromFit(Level):
    def fit_curves(self, history):
        super().fit_curves(history)
        self.rules = [lambda: self.level_]


class ClosureFromConstructor(Level):
    def __init__(self):
        self.rules = [lambda: self.level_]


class BoundMethod(Level):
    def __init__(self):
        self.rules = [self.level]


class PartialFromFit(Level):
    def fit_curves(self, history):
        super().fit_curves(history)
        self.rules = [partial(self.level)]


class ClosureInEachFit(ClosureFromFit):
    update_curves = ClosureFromFit.fit_curves


@pytest.mark.parametrize("kind", [ClosureFromFit, ClosureFromConstructor])
def test_a_function_that_would_read_an_old_fit_is_refused(kind):
    with pytest.raises(TypeError, match=r"\.rules .* Use a method"):
        kind().fit(rows(40)).update(rows(40, 41))


@pytest.mark.parametrize(
    "kind", [BoundMethod, PartialFromFit, ClosureInEachFit]
)
def test_a_function_of_the_model_follows_each_of_its_fits(kind):
    model = kind().fit(rows(30)).fit(rows(40))
    for row in range(40, 44):
        model.update(rows(row, row + 1))
        assert_array_equal(model.forecast()["forecast"][0], VALUES[row])
    recorded = model.get_record()["forecast"][-4:, 0]
    assert_array_equal(recorded, VALUES[39:43])


def test_the_check_says_why_a_closure_will_not_do():
    with pytest.raises(AssertionError, match="must pickle"):
        ffts.check_forecaster(ClosureInEachFit())


class Given(ffts.BaseForecaster):
    def __init__(self, estimator):
        self.estimator = estimator

    def predict_curves(self, history, horizon):
        return self.estimator.predict(history.y[:, -1])[:, None]


class FitsItsArgument(Given):
    def fit_curves(self, history):
        self.estimator.fit(history.y[0, :-1], history.y[0, 1:])


def test_an_argument_that_was_fitted_beforehand_is_used_as_it_is(tmp_path):
    fitted = LinearRegression().fit(VALUES[:20], VALUES[1:21])
    model = Given(fitted).fit(rows(40)).update(rows(40, 42))
    forecast = model.forecast(level=0.5)["forecast"]
    assert_allclose(forecast, fitted.predict(VALUES[[41]]))
    result = ffts.backtest(Given(fitted), PANEL, 3, progress=False)
    assert_allclose(result["forecast"][:, 0], fitted.predict(VALUES[-4:-1]))
    with pytest.raises(ValueError, match="cannot be saved"):
        ffts.save_model(model, tmp_path / "model.nc")


def test_an_argument_that_the_fit_trains_shows_on_the_model():
    model = FitsItsArgument(LinearRegression()).fit(rows(40))
    model.update(rows(40, 42))
    expected = LinearRegression().fit(VALUES[:41], VALUES[1:42])
    assert_allclose(model.estimator.coef_, expected.coef_)
    forecast = model.forecast()["forecast"]
    assert_allclose(forecast, expected.predict(VALUES[[41]]))


def test_a_failed_update_spares_what_lies_beside_a_lock():
    class Locked(RecentMean):
        def fit_curves(self, history):
            self.parts_ = {"lock": threading.Lock(), "sizes": []}

        def update_curves(self, history):
            self.parts_["sizes"].append(len(history))
            if len(history) == 42:
                raise RuntimeError("no luck")

    model = Locked().fit(rows(40)).update(rows(40, 41))
    with pytest.raises(RuntimeError, match="no luck"):
        model.update(rows(41, 42))
    assert model.parts_["sizes"] == [41]


def test_a_repair_set_after_the_fit_waits_even_past_a_new_region():
    panel = make_load(30, ["a", "b"])
    model = RecentMean().fit(panel.sel(region=["a"]))
    model.set_params(bounds=(None, 0))
    with pytest.warns(UserWarning, match="new region"):
        model.update(panel)
    expected = RecentMean().fit(panel).forecast()
    xr.testing.assert_allclose(model.forecast(), expected)
    assert model.bounds == (None, 0)


class RandomQuantiles(RecentMean):
    def predict_curves(self, history, horizon):
        point = super().predict_curves(history, horizon)
        spread = 1 + np.random.default_rng().random()
        return ffts.Prediction(
            point, {0.1: point - spread, 0.9: point + spread}
        )


def test_quantiles_that_would_load_otherwise_are_refused(tmp_path):
    with pytest.raises(ValueError, match="cannot be saved"):
        ffts.save_model(RandomQuantiles().fit(PANEL), tmp_path / "model.nc")
