import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts

from ..helpers import make_panel

NAIVE = ffts.NaiveForecaster()
SPREAD = np.arange(1.0, 7)


def walk(n, seed=0, volatility=1.0):
    """A random walk whose steps grow along the curve, and go together."""
    rng = np.random.default_rng(seed)
    steps = (
        0.8 * rng.normal(size=(n, 1)) + 0.6 * rng.normal(size=(n, 6))
    ) * SPREAD
    values = np.cumsum(steps * np.reshape(volatility, (-1, 1)), axis=0)
    return xr.DataArray(values, {"time": range(n), "grid": range(6)}, name="x")


def run(panel, size, horizon=1, **options):
    return ffts.backtest(
        NAIVE, panel, size, horizon, progress=False, **options
    )


@pytest.mark.parametrize("simultaneous", [False, True])
@pytest.mark.slow
def test_bands_cover_and_adapt(simultaneous):
    # Coverage holds over whole cycles, of which the test period has five.
    volatility = np.exp(np.sin(np.arange(1500) * np.pi / 100))
    result = run(
        walk(1500, 0, volatility),
        1000,
        3,
        level=[0.9, 0.5],
        simultaneous=simultaneous,
    )
    metric = "curve_coverage" if simultaneous else "coverage"
    table = ffts.score_forecasts(result, "horizon", metrics=metric)[
        metric
    ].unstack()
    assert_allclose(table, [[0.9, 0.5]] * 3, atol=0.02)
    width = (result["upper"] - result["lower"]).sel(level=0.9)
    assert np.corrcoef(width[:, 0].mean("grid"), volatility[500:])[0, 1] > 0.8
    mean = width.mean("time")
    assert_allclose(mean[0] / mean[0, 0], SPREAD, rtol=0.1)
    assert_allclose(mean[2] / mean[0], np.sqrt(3), rtol=0.15)
    assert_array_equal(
        result["lower"][0].isnull(), result["forecast"].isnull()
    )


def test_forecast_band_is_the_backtests_first():
    panel = walk(300)
    band = NAIVE.fit(panel[:-3]).forecast(3, level=0.8)
    assert band["lower"].dims == ("time", "grid")
    upper = run(panel, 3, 3, level=0.8)["upper"]
    assert_allclose(band["upper"], [upper[i, i] for i in range(3)])


def test_bands_see_nothing_after_their_origin():
    panel = walk(200)
    changed = panel.where(panel["time"] < 190, 50 * panel)
    first, second = (
        run(p, 20, 3, level=0.9)["upper"] for p in (panel, changed)
    )
    early = first["time"] - first["horizon"] < 190
    xr.testing.assert_equal(first.where(early), second.where(early))


def test_history_widens_the_band_with_newer_errors():
    panel = walk(400, 0, np.where(np.arange(400) < 300, 1, 5))
    model = ffts.NaiveForecaster().fit(panel[:300])
    old, new = (model.forecast(level=0.9, history=h) for h in (None, panel))
    ratio = (new["upper"] - new["lower"]).mean() / (
        old["upper"] - old["lower"]
    ).mean()
    assert 3 < ratio < 8


def test_short_series_pool_their_regions():
    panel = xr.concat([walk(40, seed) for seed in range(30)], "region")
    result = run(panel, 10, level=0.9, simultaneous=True)
    assert ffts.score_forecasts(result)[
        "curve_coverage"
    ].item() == pytest.approx(0.9, abs=0.05)
    with pytest.raises(ValueError, match="12 past errors at horizon 1 cannot"):
        run(panel[0], 10, level=0.95, simultaneous=True)
    with pytest.raises(ValueError, match="Too few rows"):
        NAIVE.fit(panel[0, :6]).forecast(level=0.5)
    with pytest.raises(ValueError, match="between 0 and 1"):
        NAIVE.fit(panel).forecast(level=90)


def test_paths_keep_the_shape_of_the_errors():
    panel = walk(700)
    paths = NAIVE.fit(panel).sample_paths(2000, 2, random_state=0)
    assert paths.dims == ("path", "time", "grid")
    steps = (paths - panel[-1].drop_vars("time")).to_numpy()
    assert np.corrcoef(steps[:, 0].T)[0, 5] == pytest.approx(0.64, abs=0.1)
    assert np.corrcoef(steps[:, :, 2].T)[0, 1] == pytest.approx(
        0.5**0.5, abs=0.1
    )
    assert_allclose(steps[:, 0].std(axis=0), SPREAD, rtol=0.4)


def test_the_morning_tells_of_the_afternoon():
    panel = walk(600)
    model, misses = ffts.NaiveForecaster().fit(panel[:500]), []
    for t in range(540, 600):
        partial = panel[t - 1 : t + 1].copy()
        partial[-1, 3:] = np.nan
        finished = model.finish(partial)["forecast"]
        assert_array_equal(finished[0, :3], panel[t, :3])
        misses.append(
            [(finished - panel)[0, 3:], panel[t - 1, 3:] - panel[t, 3:]]
        )
    ours, plain = np.sqrt(np.mean(np.square(misses), axis=(0, 2)))
    assert ours < 0.8 * plain
    with pytest.raises(ValueError, match="is complete"):
        model.finish()


@pytest.mark.parametrize("n_seen", [1, 4])
def test_a_finished_band_is_the_conditional_one(n_seen):
    steps = np.random.default_rng(0).normal(size=(700, 6)).cumsum(axis=1)
    panel = xr.DataArray(steps.cumsum(axis=0), dims=("time", "grid"))
    panel[-1, n_seen:] = np.nan
    result = (
        ffts.NaiveForecaster()
        .fit(panel)
        .finish(level=0.8, quantiles=[0.9], mean=True)
    )
    for values in result.values():
        assert_allclose(values.squeeze()[:n_seen], panel[-1, :n_seen])
    assert_array_equal(result["quantiles"][0], result["upper"])
    # Along the curve, the errors are a random walk.
    width = (result["upper"] - result["lower"])[0, n_seen:]
    expected = 2 * 1.2816 * np.sqrt(np.arange(1, 7 - n_seen))
    assert_allclose(width, expected, rtol=0.25)


def test_finished_bands_beside_a_complete_region_and_an_empty_one():
    panel = make_panel(100, ["part", "whole", "none"])["price"]
    panel[0, -1, 4:] = panel[2, -1] = np.nan
    model = ffts.NaiveForecaster().fit(panel[:, :-1])
    for simultaneous in (False, True):
        band = model.finish(panel, 0.8, simultaneous=simultaneous)
        width = (band["upper"] - band["lower"])[:, 0]
        assert_array_equal(width > 0, panel[:, -1].isnull())
        assert width.notnull().all()
        assert width[0, 4] < width[2, 4]


def test_a_complete_part_adds_nothing_to_the_band_of_a_sum():
    panel = make_panel(150, ["part", "whole"])["price"]
    panel[0, -1, 4:] = np.nan
    model = ffts.ReconciledForecaster(
        ffts.NaiveForecaster(), {"all": ["part", "whole"]}
    )
    band = model.fit(panel[:, :-1]).finish(panel, 0.8)
    width = (band["upper"] - band["lower"])[:, 0, 4:]
    assert_allclose(width.sel(region="all"), width.sel(region="part"), 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("hour", [6, 18])
def test_finished_bands_cover_german_prices(hour, data_folder):
    panel = ffts.read_panel(data_folder / "prices/DE.csv")["price"][-1000:]
    model = ffts.Forecaster(ffts.RidgeRegression(1), lags=[1, 7])
    inside = []
    for t in range(400, 1000, 10):
        today = panel[t].where(panel["grid"] < hour)
        band = model.fit(panel[t - 200 : t]).finish(
            xr.concat([panel[t - 7 : t], today], "time"), 0.8
        )
        covered = (band["lower"] <= panel[t]) & (panel[t] <= band["upper"])
        inside.append(covered.values[0, hour:])
    assert 0.72 < np.mean(inside) < 0.88


def test_finishing_the_fitted_panel_and_plotting_bands(tmp_path):
    panel = make_panel(100, ["a", "b"])
    panel["price"][0, -1, 4:] = np.nan
    model = ffts.Forecaster(
        ffts.RidgeRegression(1), "price", {"price": 1, "load": 0}
    )
    with pytest.warns(UserWarning, match="Left out 1 training row"):
        finished = model.fit(panel).finish()["forecast"]
    assert finished.notnull().all()
    assert_array_equal(finished[1, 0], panel["price"][1, -1])
    result = ffts.backtest(
        {"m": model}, make_panel(100), 3, level=[0.5, 0.9], progress=False
    )
    assert len(ffts.plot_forecast(result).axes[0].collections) == 2
    result.to_netcdf(tmp_path / "bands.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "bands.nc"), result)
