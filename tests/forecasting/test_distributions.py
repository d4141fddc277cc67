"""Means, supports, conditional widths and scenarios, against known laws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skfda_ffts as ffts
from skfda_ffts.forecasting.calibration._conformal import sample_quantiles

HOURS = np.arange(24)


class Mean(ffts.BaseForecaster):
    def __init__(self, bounds=None, holidays=None):
        self.bounds, self.holidays = bounds, holidays

    def predict_curves(self, history, horizon):
        mean = np.nanmean(history.y, axis=1, keepdims=True)
        return np.repeat(mean, horizon, axis=1)


def curves(values):
    dims = ["region", "time", "grid"][-values.ndim :]
    coords = {
        "time": pd.date_range("2023-01-02", periods=values.shape[-2]),
        "grid": range(values.shape[-1]),
    }
    return xr.DataArray(values * 1.0, coords, dims, "y")


def inside(result):
    actual = result["actual"]
    return (result["lower"] <= actual) & (actual <= result["upper"])


@pytest.mark.parametrize("transform", ["log", "asinh"])
def test_the_mean_is_right_after_a_transform(transform):
    panel = curves(np.random.default_rng(0).lognormal(0, 1, (500, 12)))
    model = ffts.Forecaster(ffts.RidgeRegression(1e6), transform=transform)
    result = model.fit(panel).forecast(mean=True)
    assert result["forecast"].mean() < 1.35
    assert result["mean"].mean() == pytest.approx(np.exp(0.5), rel=0.1)


@pytest.mark.parametrize("model", [Mean(), ffts.PretrainedForecaster()])
def test_counts_get_the_poisson_law(model):
    rates = np.repeat([0.1, 1, 6], 4)
    panel = curves(np.random.default_rng(0).poisson(rates, (400, 12)))
    levels = [0.05, 0.25, 0.5, 0.8, 0.95]
    result = model.fit(panel).forecast(level=0.8, quantiles=levels)
    paths = model.sample_paths(2000, random_state=0)
    for array in (result["quantiles"], result["lower"], paths):
        assert_array_equal(array, array.round().clip(0))
    true = stats.poisson.ppf(np.c_[levels], rates)
    assert np.abs(result["quantiles"][:, 0] - true).mean() < 0.4


@pytest.mark.parametrize("rate", [0.05, 1])
@pytest.mark.parametrize(
    "model", [ffts.NaiveForecaster(), ffts.PretrainedForecaster()]
)
@pytest.mark.slow
def test_the_means_of_rare_counts_add_up_to_those_that_come(model, rate):
    panel = curves(np.random.default_rng(0).poisson(rate, (300, 24)))
    result = ffts.backtest(
        model, panel, 30, mean=True, n_paths=50, progress=False
    )
    for name in ("mean", "paths"):
        assert result[name].mean() == pytest.approx(rate, rel=0.2)


def test_counts_stay_whole_at_steps_without_errors():
    model = Mean().fit(curves(np.random.default_rng(0).poisson(5, (30, 6))))
    with pytest.warns(UserWarning, match="Past step"):
        paths = model.sample_paths(20, 20, random_state=0)
    assert_array_equal(paths, paths.round().clip(0, 30))


def test_counts_end_with_the_first_fraction_and_not_before():
    panel = curves(np.random.default_rng(0).poisson(5, (80, 6)))
    panel[75, 0] = 2.5
    upper = ffts.backtest(Mean(), panel, 10, level=0.8, progress=False)[
        "upper"
    ]
    assert list((upper % 1 == 0).all("grid")[:, 0]) == [True] * 6 + [False] * 4


@pytest.mark.parametrize("model", [Mean("auto"), ffts.PretrainedForecaster()])
def test_a_mass_at_zero_stays_one(model):
    rng = np.random.default_rng(0)
    panel = curves(
        rng.exponential(size=(400, 12)) * (rng.random((400, 12)) < 0.3)
    )
    result = model.fit(panel).forecast(quantiles=[0.5, 0.9], mean=True)
    paths = model.sample_paths(1000, random_state=0)
    assert result["quantiles"][0].max() == 0
    assert result["quantiles"][1].mean() == pytest.approx(np.log(3), rel=0.25)
    assert (paths == 0).mean() == pytest.approx(0.7, abs=0.05)
    assert result["mean"].mean() == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "model", [Mean(), ffts.Forecaster(ffts.RidgeRegression(), transform="clr")]
)
def test_compositions_keep_their_sum(model, whole):
    rng, shares = np.random.default_rng(0), np.arange(1, 9) / 36
    values = 900 * rng.dirichlet(99 * shares, 80)
    panel = curves(rng.multinomial(900, shares, 80) if whole else values)
    paths = model.fit(panel).sample_paths(50, 3, random_state=0)
    assert_allclose(paths.sum("grid"), 900)
    assert_allclose(model.forecast(3, mean=True)["mean"].sum("grid"), 900)
    assert paths.min() >= 0
    assert (paths % 1 == 0).all() == whole


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_real_rain_stays_on_its_scale(data_folder):
    water = xr.load_dataset(data_folder / "panels/water_bwdf.nc")
    rain = water["rain"].isel(region=0, drop=True, missing_dims="ignore")
    result = ffts.backtest(
        ffts.PretrainedForecaster(),
        rain,
        200,
        quantiles=0.99,
        mean=True,
        progress=False,
    )
    assert 0.5 < result["mean"].mean() / result["actual"].mean() < 2
    assert result["quantiles"].max() < rain.max()


def test_a_composition_keeps_its_upper_bound():
    panel = curves(np.random.default_rng(0).dirichlet([30] * 3, 80))
    paths = Mean(bounds=(0, 0.36)).fit(panel).sample_paths(200, random_state=0)
    assert_allclose(paths.sum("grid"), 1)
    assert paths.max() <= 0.36 + 1e-12


def test_signed_curves_with_one_sum_are_no_composition():
    panel = curves(np.random.default_rng(0).normal(np.arange(6), 0.1, (80, 6)))
    result = Mean().fit(panel - panel.mean("grid") + 0.5).forecast(mean=True)
    assert_allclose(result["mean"], result["forecast"], atol=0.1)


def test_a_steady_curve_is_no_composition():
    panel = curves(np.random.default_rng(0).normal(1000, 0.01, (80, 9)))
    totals = Mean().fit(panel).sample_paths(300, random_state=0).sum("grid")
    assert totals.std() == pytest.approx(0.03, rel=0.35)


def test_far_quantiles_follow_an_exponential_tail_with_a_warning():
    panel = curves(np.random.default_rng(0).laplace(size=(300, 8)))
    model, levels = Mean().fit(panel), [1e-6, 1e-4, 1 - 1e-4, 1 - 1e-6]
    with pytest.warns(UserWarning, match="960 past errors.*exponential tail"):
        found = model.forecast(quantiles=levels)["quantiles"]
    found = found.mean(["time", "grid"])
    assert (abs(found) > np.log(960) - 1).all()
    # Beyond the range of the data, the values are a compression of the scores.
    scores = sample_quantiles(panel.data.reshape(1, -1), np.array(levels))
    assert_allclose(np.diff(scores[:, 0])[::2], np.log(100), rtol=0.2)
    assert (np.diff(found)[::2] > np.log(100) / 2).all()


@pytest.mark.parametrize("model", [Mean(), ffts.PretrainedForecaster()])
def test_noisy_weekends_get_wider_bands(model):
    panel = curves(np.random.default_rng(0).normal(size=(210, 24)))
    weekend = panel["time"].dt.dayofweek >= 5
    panel = panel * xr.where(weekend, 4, 1)
    result = ffts.backtest(model, panel, 70, 2, level=0.8, progress=False)
    coverage = inside(result)[1:].groupby(weekend[-69:]).mean(...)
    assert_allclose(coverage, 0.8, atol=0.05)


def test_holidays_get_their_own_width():
    panel = curves(np.random.default_rng(0).normal(size=(400, 12)))
    dates = panel.get_index("time")[9::13]
    panel.loc[dates] *= 4
    model = Mean(holidays=list(dates))
    result = ffts.backtest(model, panel, 150, level=0.8, progress=False)
    covered = inside(result).groupby(result["time"].isin(dates)).mean(...)
    assert_allclose(covered, 0.8, atol=0.1)


def test_widths_follow_the_level_of_the_forecast():
    rng = np.random.default_rng(0)
    level = curves(rng.uniform(1, 9, (400, 8)))
    noise = rng.normal(0, 0.1, level.shape)
    panel = xr.Dataset({"y": level * (1 + noise), "x": level})
    model = ffts.Forecaster(ffts.PointwiseRegression(), "y", {"x": 0})
    result = ffts.backtest(
        model, panel, 150, 1, None, level=0.8, progress=False
    )
    covered = inside(result).squeeze("horizon")
    for wanted in (level < 3, level > 7):
        assert covered.where(wanted).mean() == pytest.approx(0.8, abs=0.1)


def peaks(centres, rng):
    count = len(centres)
    late = centres[:, None] + rng.normal(0, 1.2, (count, 1))
    bumps = np.exp(-(((HOURS - late) / 2) ** 2))
    noise = rng.normal(0, 1.5, (count, 24))
    return 50 + rng.normal(100, 3, (count, 1)) * bumps + noise


@pytest.mark.parametrize("drift", [0, 4])
def test_a_peak_is_uncertain_in_time_and_not_in_height(drift):
    rng = np.random.default_rng(0)
    centres = 14 + drift * np.sin(np.arange(401) / 58)
    model = ffts.SmoothingForecaster().fit(curves(peaks(centres[:-1], rng)))
    drawn, true = (
        ffts.summarize_paths(each, [0.05, 0.95]).squeeze()
        for each in (
            model.sample_paths(1000, random_state=0),
            curves(peaks(np.full(5000, centres[-1]), rng)).rename(time="path"),
        )
    )
    assert 0.6 < np.ptp(drawn["peak"].values) / np.ptp(true["peak"].values) < 2
    gaps = abs(drawn["peak_probability"] - true["peak_probability"])
    assert gaps.sum() / 2 < 0.3


@pytest.mark.parametrize("n_rows", [30, 300])
def test_paths_have_the_dependence_of_regions_and_points(n_rows):
    rng = np.random.default_rng(0)
    shapes = [(1, n_rows, 1), (12, n_rows, 1), (12, n_rows, 10)]
    panel = curves(sum(rng.normal(size=shape) for shape in shapes))
    paths = Mean().fit(panel).sample_paths(1000, random_state=0)
    spreads = [
        paths.mean(dims).std("path").mean()
        for dims in ([], ["grid"], ["grid", "region"])
    ]
    true = np.sqrt([3, 2.1, 1 + 1.1 / 12])
    assert_allclose(spreads, true, rtol=0.35 if n_rows < 100 else 0.12)
    assert len(np.unique(paths[:, 0, 0, 0])) > 900


def test_paths_see_nothing_after_their_origin():
    panel = curves(np.random.default_rng(0).normal(size=(90, 8)).cumsum(0))
    changed = panel.copy()
    changed[85:] *= 50
    first, second = (
        ffts.backtest(Mean(), p, 10, 3, n_paths=5, mean=True, progress=False)
        for p in (panel, changed)
    )
    early = xr.DataArray(range(80, 90), dims="time") - first["horizon"] < 85
    for name in ("paths", "mean"):
        xr.testing.assert_equal(
            *(r[name].where(early) for r in (first, second))
        )


def test_a_summary_by_hand():
    values = [[[1, 5, 5], [0, 0, np.nan]], [[7, 2, 1], [1, 2, 3]]]
    paths = xr.DataArray(values, dims=["path", "time", "grid"])
    summary = ffts.summarize_paths(paths + 0.5, [0.5], threshold=5.5)
    assert_allclose(summary["total"], [[12, np.nan]])
    assert_allclose(summary["peak"], [[6.5, np.nan]])
    assert_allclose(summary["peak_probability"][0], [0.5, 0.25, 0.25])
    assert_allclose(summary["exceedance"], [0.5, np.nan])
    assert "exceedance" not in ffts.summarize_paths(paths, 0.5)
    assert ffts.summarize_paths(paths, 0.5)["total"][0, 0] == 10
    limits = xr.DataArray([9, 4, 9], dims="grid")
    assert ffts.summarize_paths(paths, 0.5, limits)["exceedance"][0] == 0.5
    for arguments, message in [
        ((paths[0], 0.5), "result of sample_paths"),
        ((paths[..., 0], 0.5), "needs curves"),
        ((paths, 50), "between 0 and 1"),
        ((paths, 0.5, "high"), "must be a number"),
        ((paths, 0.5, np.nan), "must be a number"),
        ((paths, 0.5, limits[:2]), "must have a value"),
    ]:
        with pytest.raises(ValueError, match=message):
            ffts.summarize_paths(*arguments)


def test_a_summary_is_drawn():
    panel = curves(np.random.default_rng(0).normal(size=(2, 60, 8)))
    paths = Mean().fit(panel).sample_paths(100, 3, random_state=0)
    summary = ffts.summarize_paths(paths, [0.1, 0.5, 0.9], threshold=1.5)
    figure = ffts.plot_path_summary(summary, region=1)
    total, _, timing, passing, _ = figure.axes
    one = summary.isel(region=1)
    assert_allclose([bar.get_y() for bar in total.patches], one["total"][0])
    assert_allclose(
        timing.collections[0].get_array().T, one["peak_probability"]
    )
    assert_allclose(
        [b.get_height() for b in passing.patches], one["exceedance"]
    )
    with pytest.raises(ValueError, match="region="):
        ffts.plot_path_summary(summary)
