import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataGrid
from skfda.ml.regression import FPLSRegression
from skfda.preprocessing.smoothing import BasisSmoother
from skfda.representation.basis import BSplineBasis
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skfda_ffts as ffts

from ..helpers import GRID, least_squares, make_panel, values

OLS = ffts.TikhonovRegression(99, alpha=0)
KNOWN = {"price": [1], "load": [0]}


def model(lags=1, **options):
    return ffts.Forecaster(OLS, "price", lags, **options)


def predict(forecaster, panel, horizon=1, **options):
    return forecaster.fit(panel).forecast(horizon, **options)["forecast"]


def test_direct_lags_count_from_the_origin_unless_known(panel):
    lags = {"price": [1, 3], "load": [1], "temperature": [0, 1]}
    found = predict(model(lags), panel.isel(time=slice(67)), 3, future=panel)
    price, load, warmth = (panel[name].data for name in lags)
    for h in (1, 2, 3):
        t = np.append(np.arange(h + 2, 67), 66 + h)
        x = np.column_stack(
            [
                price[t - h],
                price[t - h - 2],
                load[t - h],
                warmth[t],
                warmth[t - 1],
            ]
        )
        assert_allclose(
            found[h - 1], least_squares(x[:-1], price[t[:-1]], x[-1:])[0]
        )


def test_recursive_feeds_forecasts_back(panel):
    found = predict(model(2, strategy="recursive"), panel, 3)
    path = price = panel["price"].data
    for _ in range(3):
        x, new = (
            np.hstack([price[1:-1], price[:-2]]),
            path[[-1, -2]].reshape(1, -1),
        )
        path = np.vstack([path, least_squares(x, price[2:], new)])
    assert_allclose(found, path[-3:])


def test_window_counts_usable_rows(panel):
    price = panel["price"].data
    price[[5, 60], 2] = np.nan
    rows = np.setdiff1d(np.arange(38, 70), [60, 61])
    with pytest.warns(UserWarning, match="Left out 2 training rows") as caught:
        found = predict(model(window=30), panel)
    assert len(caught) == 1
    assert "'price': 2024-03-01, 2024-03-02" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert_allclose(
        found, least_squares(price[rows - 1], price[rows], price[-1:])
    )


def test_column_names(regional):
    stations = xr.DataArray([1, 2], {"station": ["a", "b"]})
    regional["wind"] = regional["temperature"] ** stations
    lags = {"wind": 0, "price": 2}
    fitted = model(lags, calendar="weekend").fit(regional).regressor_["east"]
    assert list(fitted.kernels_) == ["price_lag1", "price_lag2"]
    assert list(fitted.scalar_coefs_) == [
        "wind_lag0[a]",
        "wind_lag0[b]",
        "weekend",
    ]
    joint = model(regions="joint").fit(regional).get_regressor(region="east")
    assert list(joint.kernels_)[:2] == [
        "price_lag1[north]",
        "price_lag1[east]",
    ]


def test_regions(regional):
    price = regional["price"].data
    side_by_side = np.hstack(list(price))
    past, present = np.vstack(price[:, :-1]), np.vstack(price[:, 1:])
    expected = {
        "separate": [least_squares(p[:-1], p[1:], p[-1:]) for p in price],
        "joint": [
            least_squares(side_by_side[:-1], p[1:], side_by_side[-1:])
            for p in price
        ],
        "pooled": [least_squares(past, present, p[-1:]) for p in price],
    }
    for regions, curves in expected.items():
        found = predict(model(regions=regions, persistence=0), regional)
        assert_allclose(found, curves)
        xr.testing.assert_identical(found["latitude"], regional["latitude"])
        assert found["grid"].attrs == regional["grid"].attrs


def test_national_target_reads_every_region(regional):
    regional["price"] = regional["price"].mean("region")
    fitted = model({"load": [1]}).fit(regional)
    assert len(fitted.regressor_.kernels_) == 3
    assert fitted.forecast()["forecast"].dims == ("time", "grid")


def test_vector_valued_and_scalar_targets(panel):
    vectors = ffts.make_far(60, example=2, n_points=5, random_state=0).panel
    flat = vectors["x"].data.reshape(61, -1)
    found = predict(
        ffts.Forecaster(OLS), vectors.transpose("axis", "grid", "time")
    )
    expected = least_squares(flat[:-1], flat[1:], flat[-1:])
    assert_allclose(found.T.data.reshape(1, -1), expected)
    warmth, load = panel["temperature"].data, panel["load"].data
    found = predict(ffts.Forecaster(OLS, "temperature", {"load": 1}), panel)
    assert_allclose(found, least_squares(load[:-1], warmth[1:], load[-1:]))


def test_takes_a_data_array_or_curves(panel):
    expected, price = predict(model(), panel), panel["price"]
    xr.testing.assert_identical(predict(ffts.Forecaster(OLS), price), expected)
    found = predict(ffts.Forecaster(OLS), FDataGrid(price.data, GRID))
    assert_allclose(found, expected)
    assert_array_equal(found["time"], [70])
    named = predict(ffts.Forecaster(OLS), panel.ffts.to_fdata("price"))
    xr.testing.assert_identical(named, expected)


@pytest.mark.parametrize(
    ("term", "effect"),
    [
        ("weekday", lambda t: t.day_of_week**2),
        ("weekend", lambda t: t.day_of_week > 4),
        ("month", lambda t: t.month % 5),
        ("annual", lambda t: np.sin(2 * np.pi * t.day_of_year / 365.25)),
        ("trend", lambda t: np.arange(len(t))),
    ],
)
def test_calendar_terms(term, effect):
    times = pd.date_range("2023-01-01", periods=400)
    price = xr.DataArray(
        np.outer(effect(times), GRID), {"time": times, "grid": GRID}
    )
    found = predict(model([], calendar=[term]), price[:390], 10)
    assert_allclose(found, price[390:], atol=1e-8)


def test_lag_5_is_a_week_of_business_days():
    panel = make_panel(freq="B")
    result = (
        ffts.NaiveForecaster("price", 5).fit(panel).forecast(7)["forecast"]
    )
    assert result["time"][0] == pd.Timestamp("2024-04-08")
    assert_array_equal(result, panel["price"][[65, 66, 67, 68, 69, 65, 66]])


def test_observed_counts_rows():
    panel = make_panel(freq="B").drop_isel(time=[9, 30, 68])
    past, future = panel.isel(time=slice(-1)), panel.isel(time=[-1])
    found = predict(model(KNOWN, freq="observed"), past, future=future)
    assert_array_equal(found["time"], future["time"])
    numbered = panel.assign_coords(time=range(67))
    expected = predict(
        model(KNOWN), numbered.isel(time=slice(-1)), future=numbered
    )
    assert_allclose(found, expected)
    guess = predict(model(freq="observed"), panel)["time"]
    assert guess == pd.Timestamp("2024-04-08")


class Doubler(BaseEstimator):
    def fit(self, X):
        return self

    def transform(self, X):
        return X.copy(data_matrix=X.data_matrix**2)

    def inverse_transform(self, X):
        return X.copy(data_matrix=np.sqrt(X.data_matrix))


def test_transforms(panel):
    price = panel["price"].data
    centre = np.median(price)
    scale = 1.4826 * np.median(np.abs(price - centre))
    cases = [
        ("log", np.log(price), np.exp),
        (FunctionTransformer(np.log, np.exp), np.log(price), np.exp),
        (Doubler(), price**2, np.sqrt),
        (
            "asinh",
            np.arcsinh((price - centre) / scale),
            lambda z: centre + scale * np.sinh(z),
        ),
        (
            "difference",
            np.diff(price, axis=0),
            lambda z: price[-1] + z.cumsum(0),
        ),
    ]
    for transform, z, undo in cases:
        steps = [least_squares(z[:-h], z[h:], z[-1:])[0] for h in (1, 2)]
        found = predict(model(transform=transform), panel, 2)
        assert_allclose(found, undo(np.array(steps)))


def test_transform_of_a_covariate(panel):
    lags = {"price": 1, "load": 1}
    found = predict(model(lags, transform={"load": "log"}), panel)
    assert_allclose(
        found, predict(model(lags), panel.assign(load=np.log(panel["load"])))
    )


def test_history_applies_the_fitted_model(panel):
    fitted = model().fit(panel.isel(time=slice(50)))
    price = panel["price"].data
    found = fitted.forecast(2, history=panel.isel(time=slice(-2, None)))
    assert found["time"][0] == pd.Timestamp("2024-03-11")
    for h in (1, 2):
        expected = least_squares(price[: 50 - h], price[h:50], price[-1:])
        assert_allclose(found["forecast"][h - 1], expected[0])
    with pytest.raises(ValueError, match="has seen what it would forecast"):
        fitted.forecast(history=panel.isel(time=slice(20)))


def test_future_rows_in_the_panel_equal_future(panel):
    past = panel.isel(time=slice(68))
    expected = predict(model(KNOWN), past, 2, future=panel["load"][68:])
    panel["price"][68:] = np.nan
    xr.testing.assert_identical(predict(model(KNOWN), panel, 2), expected)


def test_other_libraries_regressors(panel):
    curves = panel.ffts.to_fdata("price")
    smoother = BasisSmoother(BSplineBasis((0, 12), 5))
    for regressor in [
        FPLSRegression(2),
        make_pipeline(smoother, ffts.TikhonovRegression()),
        GridSearchCV(OLS, {"alpha": [0, 1]}, cv=TimeSeriesSplit(2)),
    ]:
        forecaster = ffts.Forecaster(regressor, "price")
        result = ffts.backtest(forecaster, panel, 2, progress=False)
        expected = regressor.fit(curves[:67], curves[1:68]).predict(curves[67])
        assert_allclose(result["forecast"][0, 0], values(expected))
        assert result["forecast"].notnull().all()


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (
            lambda p: None,
            "'load' is needed at lag 0 for 2024-03-09, 2024-03-10 but ends on "
            r"2024-03-08\. Pass it in future=",
        ),
        (lambda p: p[["temperature"]], "'load' .* is not in future="),
        (
            lambda p: p.isel(time=[0, 1]),
            "2024-03-09, 2024-03-10 but future=, which is dated 2024-01-01",
        ),
        (
            lambda p: p.isel(time=[68]),
            "'load' is needed at lag 0 for 2024-03-10",
        ),
        (lambda p: p.isel(time=[68, 68, 69]), "'load'.* repeats 2024-03-09"),
        (lambda p: p.assign_coords(time=range(70)), "future starts at 0"),
        (lambda p: p.isel(grid_load=[0, 1]), "grid of 'load' has changed"),
        (lambda p: p.isel(region=[0, 1]), "'load' lacks the region 'south'"),
        (lambda p: p.isel(region=0), "'load' had the dimensions"),
        (
            lambda p: p.where(p["region"] != "east"),
            "2024-03-10 in region 'east'",
        ),
        (
            lambda p: p.where(p["time"] < p["time"][-1], np.inf),
            "infinite on 2024-03-10",
        ),
    ],
)
def test_bad_future(regional, future, message):
    fitted = model(KNOWN, missing="raise").fit(regional.isel(time=slice(68)))
    with pytest.raises(ValueError, match=message):
        fitted.forecast(2, future(regional))


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (
            lambda p: p.drop_isel(time=68),
            "'price' in history skips 2024-03-09",
        ),
        (
            lambda p: p.isel(time=[-1]),
            "needed at lag 2, but the data has only 1",
        ),
        (
            lambda p: p.assign_coords(grid=GRID + 1),
            "grid of 'price' has changed",
        ),
        (
            lambda p: p.where(p["time"] != p["time"][-2]),
            "'price' .* 2024-03-09",
        ),
    ],
)
def test_bad_history(panel, history, message):
    with pytest.raises(ValueError, match=message):
        model(2, missing="raise").fit(panel).forecast(history=history(panel))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": None}, "Choose one with target="),
        ({"target": "prize"}, "no variable 'prize'"),
        ({"lags": {"lod": [0]}}, "no variable 'lod'"),
        ({"lags": [0, 1]}, "'price' is the target"),
        ({"lags": [1.5]}, "whole number"),
        ({"lags": []}, "at least one lag"),
        ({"lags": 68}, "Too few rows.*'price' has 70 dates, from 2024-01-01"),
        ({"lags": 80}, "Too few rows.*lags use up the first 80"),
        ({"window": 2}, "Too few rows.*The window is 2"),
        ({"calendar": ["moon"]}, "calendar must be one of"),
        ({"transform": "sqrt"}, "transform must be one of"),
        ({"transform": {"load": "log"}}, "transform names 'load'"),
        ({"regions": "all"}, "regions must be one of"),
        ({"strategy": "both"}, "strategy must be one of"),
        ({"freq": "B"}, "2024-01-06 out of step"),
        ({"freq": "often"}, "freq must be"),
    ],
)
def test_bad_arguments(panel, options, message):
    with pytest.raises(ValueError, match=message):
        model().set_params(**options).fit(panel)


def test_log_of_zero(regional):
    regional["price"][1, 3, 2] = 0
    with pytest.raises(
        ValueError, match="'price' is 0 on 2024-01-04 in region 'east'"
    ):
        model(transform="log").fit(regional)


def test_unused_variables_are_not_read(panel):
    expected = predict(model(), panel)
    spoilt = panel.assign(
        load=panel["load"] * np.inf, note=("time", ["a"] * 70)
    )
    xr.testing.assert_identical(predict(model(), spoilt), expected)


def test_forecast_before_fit():
    with pytest.raises(NotFittedError):
        model().forecast()


def test_a_list_of_targets_is_refused(panel):
    with pytest.raises(ValueError, match="target must be the name of one"):
        ffts.AutoForecaster(["price", "load"]).fit(panel)


def test_a_horizon_past_the_last_possible_date_is_refused(panel):
    panel["time"] = panel.get_index("time").as_unit("ns")
    with pytest.raises(ValueError, match="last date that pandas can hold"):
        ffts.NaiveForecaster("price").fit(panel).forecast(100_000)


@pytest.mark.parametrize("least", [5e-324, 0])
def test_log_ratios_of_zeros_and_far_tails(least):
    counts = np.random.default_rng(0).uniform(90, 110, (40, 8))
    counts[:, :4] = 0
    counts[::2, 0] = least
    curves = xr.DataArray(counts, {"time": range(40), "grid": range(8)})
    model = ffts.Forecaster(ffts.TikhonovRegression(), transform="clr")
    found = model.fit(curves.rename("count")).forecast()["forecast"]
    assert_allclose(found[0], [0] * 4 + [counts[-1].sum() / 4] * 4, atol=5)
