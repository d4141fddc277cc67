import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import fft, signal, stats

import skfda_ffts as ffts

from ..helpers import WEIGHTS

BENCHMARK = runpy.run_path(
    str(Path(__file__).parents[2] / "benchmarks/series_tests.py")
)


def rivals(**options):
    result = BENCHMARK["rivals"](np.random.default_rng(0), 60, **options)
    losses = abs(result[["forecast", "naive"]]).mean("grid").squeeze()
    return result, (losses["forecast"] - losses["naive"]).to_numpy()


def test_the_textbook_test_one_step_ahead_is_a_t_test():
    result, differences = rivals(worse=1.1)
    for alternative in ("two-sided", "less", "greater"):
        found = ffts.diebold_mariano(
            result, alternative=alternative, method="textbook"
        ).loc[1]
        expected = stats.ttest_1samp(differences, 0, alternative=alternative)
        assert_allclose(found, [differences.mean(), *expected])
    assert len(ffts.diebold_mariano(result, by="grid", loss="squared")) == 12
    same = ffts.diebold_mariano(result.assign(naive=result["forecast"]))
    assert same["p_value"].item() == 1


def test_the_textbook_test_further_ahead():
    result, differences = rivals(horizon=3)
    options = {"maxlags": 2, "kernel": "uniform"}
    fit = sm.OLS(differences, np.ones(60)).fit(
        cov_type="HAC", cov_kwds=options
    )
    expected = fit.tvalues[0] * np.sqrt((61 - 6 + 6 / 60) / 60)
    assert ffts.diebold_mariano(result, method="textbook").loc[
        3, "statistic"
    ] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("horizon", "count"), [(1, 4), (2, 4), (3, 4), (10, 3)]
)
def test_diebold_mariano_takes_the_slowest_cosines(horizon, count):
    result, differences = rivals(horizon=horizon, worse=1.1)
    slowest = fft.dct(differences, norm="ortho")[1 : count + 1]
    cosine = differences.sum() / np.sqrt(60 * np.mean(slowest**2))
    textbook = ffts.diebold_mariano(result, method="textbook")["statistic"]
    statistic = min(cosine, textbook.item(), key=abs)
    expected = statistic, 2 * stats.t.sf(abs(statistic), count)
    assert_allclose(ffts.diebold_mariano(result).iloc[0, 1:], expected)
    with pytest.raises(ValueError, match="method must be one of"):
        ffts.diebold_mariano(result, method="hac")


def test_diebold_mariano_holds_when_a_model_leads_for_weeks():
    rng = np.random.default_rng(0)
    slow = signal.lfilter([0.1], [1, -0.9], rng.normal(size=(464, 400)), 0)
    gaps = xr.DataArray(
        slow[100:] + 0.5 * rng.normal(size=(364, 400)),
        {"time": range(364), "grid": range(400)},
    )
    result = xr.Dataset(
        {"forecast": 9 + gaps, "naive": 9 + 0 * gaps, "actual": 0 * gaps}
    )
    cosine, textbook = (
        ffts.diebold_mariano(result, by="grid", method=method)["p_value"]
        for method in ("cosine", "textbook")
    )
    assert np.mean(cosine < 0.05) < 0.09 < 0.25 < np.mean(textbook < 0.05)


def test_giacomini_white_is_n_r_squared():
    result, d = rivals()
    fit = sm.OLS(np.ones(59), np.column_stack([d[1:], d[1:] * d[:-1]])).fit()
    assert ffts.giacomini_white(result).loc[1, "statistic"] == pytest.approx(
        59 * fit.rsquared
    )


def test_a_one_sided_giacomini_white_test_rejects_for_one_model_only():
    result, _ = rivals(worse=1.5)
    both, less, greater = (
        ffts.giacomini_white(result, alternative=side)["p_value"].item()
        for side in ("two-sided", "less", "greater")
    )
    assert greater == both < 0.05
    assert less == 1
    with pytest.raises(ValueError, match="alternative must be one of"):
        ffts.giacomini_white(result, alternative="better")


def test_acf_on_an_uneven_grid(panel):
    x = (panel["price"] - panel["price"].mean("time")).to_numpy()
    expected = np.sqrt(WEIGHTS @ (x[2:].T @ x[:-2]) ** 2 @ WEIGHTS) / np.sum(
        x**2 @ WEIGHTS
    )
    assert ffts.functional_acf(panel, name="price")["acf"].sel(
        lag=2
    ) == pytest.approx(expected)


def test_the_bound_of_a_scalar_is_the_robust_normal_one():
    x = np.random.default_rng(0).normal(size=3000) * np.repeat([1, 4], 1500)
    x -= x.mean()
    expected = 1.959964 * np.linalg.norm(x[2:] * x[:-2]) / np.sum(x**2)
    bound = ffts.functional_acf(xr.DataArray(x, dims="time"), 2)["bound"]
    assert bound.sel(lag=2) == pytest.approx(expected, rel=2e-3)
    assert expected > 1.3 * 1.959964 / np.sqrt(3000)


@pytest.mark.parametrize("n_points", [4, 40])
def test_the_bound_holds_under_volatility_clusters_and_gaps(n_points):
    rng = np.random.default_rng(0)
    spells = np.exp(signal.lfilter([0.2], [1, -0.97], rng.normal(size=400)))
    crossed = []
    for _ in range(15):
        errors = rng.normal(size=(400, n_points)) * spells[:, None]
        errors[rng.random(400) < 0.1] = np.nan
        acf = ffts.functional_acf(xr.DataArray(errors, dims=("time", "grid")))
        crossed.append(acf["acf"] > acf["bound"])
    assert 0.015 < np.mean(crossed) < 0.085


@pytest.fixture
def weekly():
    """Return curves that depend on those of seven days before, alone."""
    curves = BENCHMARK["curves"](
        np.random.default_rng(0), 700, ar=[1, *[0] * 6, -0.6]
    )
    return curves.assign_coords(time=pd.date_range("2020", periods=700))


def test_lags_count_dates_across_empty_and_absent_rows(weekly):
    kept = np.random.default_rng(1).random(700) > 0.3
    absent = weekly[kept]
    empty = absent.reindex_like(weekly)
    whole, gappy = (ffts.functional_acf(x, 8)["acf"] for x in (weekly, absent))
    assert_allclose(gappy, whole, atol=0.08)
    assert gappy.idxmax() == 7
    assert_allclose(ffts.functional_acf(empty, 8)["acf"], gappy)
    for test in (ffts.white_noise_test, ffts.stationarity_test):
        assert_allclose(test(empty), test(absent))
    assert ffts.white_noise_test(absent, 6).p_value > 0.05
    assert ffts.white_noise_test(absent, 6, freq="observed").p_value < 0.01


def test_missing_points_leave_the_autocorrelations_as_they_are(weekly):
    gappy = weekly.where(np.random.default_rng(1).random(weekly.shape) > 0.2)
    gappy[:, 0] = np.nan
    whole, found = (ffts.functional_acf(x, 8)["acf"] for x in (weekly, gappy))
    assert_allclose(found, whole, atol=0.02)


def test_a_lag_without_pairs_has_no_autocorrelation(weekly):
    weekly[1::2] = np.nan
    found = ffts.functional_acf(weekly, 4)
    assert found["acf"].isnull().values.tolist() == [True, False] * 2


def test_the_granger_test_takes_absent_dates(weekly):
    panel = xr.concat(
        [weekly, weekly.shift(time=1) + weekly[::-1].data], "region"
    )
    panel = panel.assign_coords(region=["west", "east"])[:, :150]
    absent = panel.drop_isel(time=range(5, 145, 9))
    found = ffts.granger_test(absent)
    assert found.equals(ffts.granger_test(absent.reindex_like(panel)))
    assert found["p_value"].sel(source="west", target="east") < 0.01


@pytest.mark.slow
def test_sizes_and_power():
    runs = pd.DataFrame(
        [BENCHMARK["p_values"](150, seed) for seed in range(40)]
    )
    rates = (runs <= 0.05).mean()
    null = ["null" in case for _, case in rates.index]
    assert 0.02 < rates[null].mean() < 0.08
    assert rates[np.logical_not(null)].min() > 0.65


def test_a_backtest_stands_for_its_errors(panel):
    result = ffts.backtest(
        ffts.NaiveForecaster("price"), panel, 60, 2, progress=False
    )
    errors = panel["price"].diff("time")[-60:]
    assert ffts.white_noise_test(result) == ffts.white_noise_test(errors)
    later = result.sel(horizon=2)  # its first date has no forecast
    assert ffts.stationarity_test(later) == ffts.stationarity_test(
        later.isel(time=slice(1, None))
    )
