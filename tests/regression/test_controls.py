"""The terms that the sparse models' tests leave alone."""

import numpy as np
import pandas as pd
import pytest
from skfda import FDataGrid

import skfda_ffts as ffts

from ..helpers import GRID, make_panel

each_kind = pytest.mark.parametrize(
    "kind", [ffts.SieveRegression, ffts.TriangulatedRegression]
)


@each_kind
def test_own_lags_and_the_calendar_are_controls(kind):
    lags = {"price": [1, 3], "load": [1]}
    model = ffts.Forecaster(kind(), "price", lags, ["weekend"])
    controls = model.fit(make_panel()).regressor_.controls_
    assert controls == {"price_lag1", "price_lag3", "weekend"}
    model.set_params(regressor__controls=["lod_lag1"])
    with pytest.raises(ValueError, match="controls must be one of"):
        model.fit(make_panel())


@each_kind
def test_a_lag_stays_that_the_tests_cannot_confirm(kind):
    rng = np.random.default_rng(0)
    level = rng.normal(size=(31, 1)).cumsum(axis=0)
    curves = FDataGrid(level + rng.normal(0, 0.3, (31, 8)), GRID)
    X, y = curves[:-1], curves[1:]
    assert kind(significance=1e-4).fit(X, y).support_["x"]
    assert not kind(significance=1e-4, controls=None).fit(X, y).support_["x"]


@pytest.mark.parametrize(("n_rows", "n_controls"), [(40, 1), (14, 3)])
def test_other_regions_are_tested_if_the_rows_allow(n_rows, n_controls):
    regressor = ffts.TriangulatedRegression(sparsity=0, roughness=0.1)
    model = ffts.Forecaster(regressor, "price", regions="joint")
    fit = model.fit(make_panel(n_rows, ["a", "b", "c"])).regressor_["b"]
    assert "price_lag1[b]" in fit.controls_
    assert len(fit.controls_) == n_controls


def test_more_curves_than_rows_are_tested_one_by_one():
    rng = np.random.default_rng(0)
    curves = rng.normal(size=(45, 40, 3)).cumsum(axis=2)
    X = pd.DataFrame({f"x{k}": FDataGrid(x) for k, x in enumerate(curves)})
    y = FDataGrid(curves[0] + rng.normal(0, 0.1, (40, 3)))
    model = ffts.TriangulatedRegression(sparsity=0, roughness=0.1).fit(X, y)
    assert [name for name, kept in model.support_.items() if kept] == ["x0"]


def test_another_count_is_no_lag_of_a_count():
    counts, others = np.random.default_rng(0).poisson(5, (2, 200)) * 1.0
    X = pd.DataFrame({"lag": counts[:-1], "other": others[1:]})
    assert ffts.SieveRegression().fit(X, counts[1:]).controls_ == {"lag"}
