"""The diagnostics and change points, on series whose truth is known."""

import subprocess
import sys
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.tsa.stattools import pacf_ols

import skfda_ffts as ffts
from skfda_ffts.evaluation.diagnostics._partial_sums import (
    Rotations,
    cusum,
    kpss,
)

TESTS = [
    ffts.white_noise_test,
    ffts.heteroskedasticity_test,
    ffts.goodness_of_fit_test,
    ffts.stationarity_test,
    ffts.kpss_test,
    ffts.change_point_test,
]
ALL = [
    *TESTS,
    ffts.functional_acf,
    ffts.functional_pacf,
    ffts.select_order,
    ffts.find_change_points,
]
DAYS = pd.date_range("2020", periods=1000)


def curves(n=300, ar=(1,), seed=0):
    """Return Brownian curves of 8 points, filtered in time."""
    noise = np.random.default_rng(seed).normal(size=(n + 50, 8)).cumsum(axis=1)
    values = signal.lfilter([1], ar, noise, axis=0)[50:]
    return xr.DataArray(values, {"time": DAYS[:n], "grid": range(8)}, name="y")


def after(series, row):
    return series["time"] >= DAYS[row]


def with_gaps(series):
    """Drop a tenth of the dates, and a twentieth of the other points."""
    rng = np.random.default_rng(1)
    series = series.where(rng.random(series.shape) > 0.05)
    return series[rng.random(len(series)) > 0.1]


def test_the_partial_acf_of_numbers_is_the_usual_one():
    numbers = curves(1000, [1, -0.5, 0.3]).isel(grid=0, drop=True)
    expected = np.abs(pacf_ols(numbers.to_numpy(), 4)[1:])
    assert_allclose(
        ffts.functional_pacf(numbers, 4)["pacf"], expected, atol=3e-3
    )


@pytest.mark.parametrize("damage", [lambda x: x, with_gaps])
def test_a_second_order_is_found_and_a_first_does_not_fit(damage):
    series = damage(curves(500, [1, -0.5, 0.4]))
    result = ffts.functional_pacf(series, 4, level=0.99)
    crossed = result["pacf"] > result["bound"]
    assert crossed.to_numpy().tolist() == [True, True, False, False]
    assert ffts.select_order(series).order == 2
    assert ffts.goodness_of_fit_test(series).p_value < 0.01
    assert ffts.goodness_of_fit_test(series, order=2).p_value > 0.05


def test_a_gap_does_not_pass_a_lag_on_to_the_next():
    series = curves(1000, [1, -0.9])
    series[::4] = np.nan
    result = ffts.functional_pacf(series, 3)
    assert result["pacf"].sel(lag=2) < result["bound"].sel(lag=2)
    assert np.isnan(result["pacf"].sel(lag=3))
    selection = ffts.select_order(series)
    assert selection.order == 1
    assert selection.fpe["order"].max() == 2


def test_many_components_do_not_make_a_true_order_fail():
    p_values = []
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(size=(200, 20))
        series = xr.DataArray(
            signal.lfilter([1], [1, -0.5], noise, axis=0),
            dims=("time", "grid"),
        )
        test = ffts.goodness_of_fit_test(series, 5, order=2, n_draws=99)
        p_values.append(test.p_value)
    assert np.mean(np.less_equal(p_values, 0.05)) <= 0.1


def test_the_norm_test_of_light_tails_is_near_its_chi_square_limit():
    result = ffts.heteroskedasticity_test(curves(1000), 5, n_draws=4999)
    expected = stats.chi2.sf(result.statistic, 5)
    assert result.p_value == pytest.approx(expected, abs=0.04)


def test_only_the_functional_test_sees_the_variance_move_along_the_grid():
    noise = np.random.default_rng(0).normal(size=(400, 8)) * np.repeat(
        [1, 3], 4
    )
    turned = np.arange(400) // 50 % 2 == 1
    noise[turned] = noise[turned, ::-1]
    series = with_gaps(curves(400).copy(data=noise))
    assert ffts.heteroskedasticity_test(series).p_value > 0.05
    test = ffts.heteroskedasticity_test(series, method="functional")
    assert test.p_value < 0.01


@pytest.mark.parametrize("root", [0, 0.8])
def test_the_tests_of_the_mean_keep_their_size_under_persistence(root):
    rng, p_values = np.random.default_rng(0), []
    rotations = Rotations(99, rng)
    for _ in range(200):
        noise = rng.normal(size=(300, 3)).cumsum(axis=1)
        rows = signal.lfilter([1], [1, -root], noise, axis=0)[50:]
        rows -= rows.mean(axis=0)
        p_values.append(
            [
                kpss(rows, None, rotations)[1],
                kpss(rows, np.arange(250.0), rotations)[1],
                cusum(rows, 250, rotations)[1],
            ]
        )
    sizes = np.mean(np.less_equal(p_values, 0.05), axis=0)
    assert ((sizes >= 0.01) & (sizes <= 0.08)).all()


def test_kpss_allows_a_trend_through_a_gap_but_no_random_walk():
    noise = curves(400)
    noise[300:340, 2:5] = np.nan
    trend = xr.DataArray(np.arange(400.0), dims="time") * noise["grid"] ** 2
    gap = range(100, 200)
    plain = ffts.kpss_test(noise.drop_isel(time=gap))
    trending = (noise + trend).drop_isel(time=gap)
    assert_allclose(ffts.kpss_test(trending), plain)
    assert plain.p_value > 0.05
    assert ffts.stationarity_test(trending).p_value < 0.01
    assert ffts.kpss_test(curves(400).cumsum("time") + trend).p_value < 0.05


def test_the_cusum_statistic_weighs_an_uneven_grid():
    series = curves(50).isel(grid=[0, 1, 5])
    sums = np.cumsum(series.to_numpy() - series.to_numpy().mean(0), axis=0)
    squares = sums**2 @ np.array([1, 2.5, 4]) / 7.5 / 50
    result = ffts.change_point_test(series)
    assert result.statistic == pytest.approx(squares.max())
    assert result.date == DAYS[squares.argmax() + 1]


@pytest.mark.parametrize("row", [8, 150, 290])
def test_a_large_break_is_found_anywhere(row):
    series = curves(300, [1, -0.3])
    result = ffts.change_point_test(series + 30 * after(series, row))
    assert result.p_value < 0.01
    assert result.date == result.lower == result.upper == DAYS[row]


def test_a_break_in_a_minor_direction_is_found():
    series = curves(1000)
    zigzag = 0.5 * (-1) ** series["grid"]
    result = ffts.change_point_test(series + zigzag * after(series, 600))
    assert result.p_value < 0.01
    assert result.lower <= DAYS[600] <= result.upper


def test_a_step_without_noise_is_dated():
    step = xr.DataArray(np.repeat([1.0, 2.0], [12, 30]), dims="time")
    assert ffts.change_point_test(step)[2:] == (12, 12, 12)
    assert ffts.find_change_points(step)["date"].tolist() == [12]


def test_the_interval_reaches_back_over_empty_dates():
    series = curves()
    series = (series + 30 * after(series, 105)).where(
        ~after(series, 100) | after(series, 110)
    )
    result = ffts.change_point_test(series)
    assert result[2:] == (DAYS[110], DAYS[100], DAYS[110])
    assert ffts.change_point_test(series.dropna("time")) == result


def test_breaks_that_hide_one_another_are_all_found():
    series = curves(600)
    rows = [100, 200, 300, 400, 500]
    for number, row in enumerate(rows):
        series += 15 * (-1) ** number * after(series, row)
    changes = ffts.find_change_points(series, n_draws=499)
    assert list(changes) == ["statistic", "p_value", "date", "lower", "upper"]
    assert changes["date"].tolist() == DAYS[rows].tolist()
    assert ffts.find_change_points(curves(), n_draws=499).empty


def test_a_models_residuals_say_since_when_its_relation_holds():
    driver, noise = 10 + curves(seed=1), 0.3 * curves(seed=2)
    slope = xr.where(after(driver, 200), 2, 1)
    panel = xr.Dataset({"x": driver, "y": slope * driver + noise})
    model = ffts.Forecaster(
        ffts.PointwiseRegression(), "y", {"x": [0]}, persistence=0
    ).fit(panel)
    change = ffts.change_point_test(model)
    assert (change.date, change.p_value < 0.01) == (DAYS[200], True)
    model.set_params(window=int((panel["time"] >= change.date).sum()))
    recent = model.fit(panel).residuals().sel(time=slice(change.date, None))
    assert ffts.change_point_test(recent).p_value > 0.05
    assert ffts.goodness_of_fit_test(model) == ffts.goodness_of_fit_test(
        model.residuals(), order=0
    )


def test_a_change_is_dated_although_an_annual_cycle_has_absorbed_some():
    series = curves(730, [1, -0.3]) + 4 * after(curves(730), 517)
    model = ffts.Forecaster(
        ffts.RidgeRegression(), lags=[], calendar=["annual"]
    )
    change = ffts.change_point_test(model.fit(series))
    assert change.statistic == ffts.change_point_test(model.residuals())[0]
    assert change.lower <= DAYS[517] <= change.upper
    assert change.upper - change.lower < pd.Timedelta(days=14)
    assert ffts.find_change_points(model)["date"].tolist() == [change.date]


def test_a_large_change_is_found_although_lags_have_absorbed_it():
    series = curves(400, [1, -0.5]) + 15 * after(curves(400), 250)
    model = ffts.Forecaster(ffts.RidgeRegression(), lags=2).fit(series)
    assert ffts.change_point_test(model.residuals()).p_value > 0.05
    change = ffts.change_point_test(model)
    assert change.p_value < 0.01
    assert change.lower <= DAYS[250] <= change.upper


def test_the_model_of_a_random_walk_has_no_change():
    model = ffts.NaiveForecaster().fit(curves().cumsum("time"))
    assert ffts.change_point_test(model).p_value > 0.05
    with pytest.raises(ValueError, match="takes no name"):
        ffts.change_point_test(model, name="y")


def test_points_that_start_late_are_no_change():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(20):
        values = rng.normal(size=(150, 24))
        values[:50, 6:18] = np.nan
        series = xr.DataArray(values, dims=("time", "grid"))
        p_values.append([test(series, n_draws=99).p_value for test in TESTS])
    assert np.mean(np.less_equal(p_values, 0.05), axis=0).max() <= 0.15


def test_persistent_minor_components_leave_no_partial_autocorrelation():
    noise = np.random.default_rng(0).normal(size=(1000, 10))
    noise *= [1, 0.3, *[0.04] * 8]
    values = signal.lfilter([1], [1, -0.98], noise, axis=0)
    series = xr.DataArray(values, dims=("time", "grid"))
    assert ffts.functional_pacf(series, 5)["pacf"][1:].max() < 0.1


def test_each_region_is_tested_at_its_own_order(regions):
    orders = ffts.select_order(regions).order
    result = ffts.goodness_of_fit_test(regions, order=orders)
    for order in orders:
        region = order["region"].item()
        alone = ffts.goodness_of_fit_test(
            regions.sel(region=region), order=int(order)
        )
        assert result.p_value.sel(region=region) == alone.p_value


@pytest.fixture(scope="module")
def regions():
    first, second = curves(80), with_gaps(curves(80, [1, -0.6], seed=1)[10:])
    both = xr.concat(
        [first + 9 * after(first, 30), second], "region", join="outer"
    )
    return both.assign_coords(region=["west", "east"])


@pytest.mark.parametrize("call", [*TESTS, ffts.select_order])
def test_each_region_gets_what_it_would_alone(call, regions):
    together = call(regions)
    assert together[0]["region"].to_numpy().tolist() == ["west", "east"]
    for region in ("west", "east"):
        alone = call(regions.sel(region=region))
        for field, expected in zip(together, alone, strict=True):
            if not isinstance(expected, xr.DataArray):
                assert field.sel(region=region).to_numpy() == expected


def test_tables_and_correlations_name_their_regions_and_models(regions):
    changes = ffts.find_change_points(regions, n_draws=499)
    assert changes[["region", "date"]].to_numpy().tolist() == [
        ["west", DAYS[30]]
    ]
    result = ffts.functional_pacf(regions.expand_dims(model=["b", "a"]), 3)
    assert result["pacf"].dims == ("model", "region", "lag")
    xr.testing.assert_identical(
        result.sel(model="a", region="east", drop=True),
        ffts.functional_pacf(regions.sel(region="east"), 3),
    )


def test_a_dead_region_is_named_and_leaves_the_others(regions):
    dead = regions.where(regions["region"] == "west", 1.0)
    with pytest.warns(UserWarning, match="region 'east'.*the same on every"):
        result = ffts.change_point_test(dead)
    assert result.date.isnull().to_numpy().tolist() == [False, True]
    with pytest.raises(ffts.TooFewRowsError, match="region 'west'"):
        ffts.kpss_test(regions[:, :9])


@pytest.mark.parametrize("call", ALL)
def test_too_few_or_constant_curves_are_refused(call):
    with pytest.raises(ffts.TooFewRowsError, match="of 'y' needs at least"):
        call(curves(9))
    with pytest.raises(ValueError, match="'y' is the same on every date"):
        call((0 * curves(40) + 0.1 * curves(40)["grid"]).rename("y"))


@pytest.mark.parametrize("call", TESTS)
def test_units_do_not_change_a_p_value(call):
    series = curves(60)
    for scale in (1e-12, 1e12):
        assert call(scale * (series + 7)).p_value == call(series).p_value


def test_statsmodels_spelling_of_a_trend_is_refused():
    with pytest.raises(ValueError, match="trend must be True or False"):
        ffts.kpss_test(curves(), trend="c")


def test_series_without_noise_are_refused():
    steps = xr.DataArray(np.arange(40.0), dims="time")
    with pytest.raises(ValueError, match="straight line"):
        ffts.kpss_test(steps)
    with pytest.raises(ValueError, match="fits exactly"):
        ffts.goodness_of_fit_test(steps)
    with pytest.raises(ValueError, match="of one size"):
        ffts.heteroskedasticity_test(steps % 2)


@pytest.mark.slow
@pytest.mark.usefixtures("data_folder")
def test_sizes_and_coverage_on_real_curves():
    code = (
        "import pandas as pd, inference; from inference_parts import series;"
        "methods = list(series.METHODS)[:4];"
        "print(pd.concat(inference.rates(method, panel, 365, 20)"
        " for method in methods for panel in list(series.PANELS)[:5])"
        ".to_csv())"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2] / "benchmarks",
        text=True,
    )
    table = pd.read_csv(StringIO(output), index_col=0)
    rates = table.iloc[:, 0].groupby(level=0).mean()
    assert rates.filter(like="size").between(0, 0.1).all()
    assert rates.filter(like="coverage").min() >= 0.9
    assert rates.filter(like=", 2: power").min() >= 0.9
