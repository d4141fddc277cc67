"""Forecasts that are issued before the last curve is over."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skfda_ffts as ffts

from ..helpers import RecentMean, make_load, make_panel

pytestmark = pytest.mark.filterwarnings("ignore:(Estimated|Left out)")


def ridge(target="y", **arguments):
    regressor = ffts.TikhonovRegression(alpha=0.01)
    return ffts.Forecaster(regressor, target, missing="fill", **arguments)


def morning(panel, n_rows, cutoff=4):
    rows = panel.head(time=n_rows).copy(deep=True)
    rows["y"][..., -1, cutoff:] = np.nan
    return rows


def replay(model, panel, size, **arguments):
    return ffts.backtest(model, panel, size, progress=False, **arguments)


def test_the_next_curve_follows_the_finished_one():
    panel = make_load(90, ["a", "b"])
    model = ridge().fit(morning(panel, 90))
    finished = panel.copy(deep=True)
    finished["y"][:, -1:] = model.finish()["forecast"].values
    expected = model.forecast(2, history=finished)["forecast"]
    assert_allclose(model.forecast(2)["forecast"], expected)
    assert_allclose(model.explain(2)["forecast"], expected)


@pytest.mark.parametrize("cutoff", [0, 4])
def test_a_backtest_gives_the_numbers_of_a_saved_job(cutoff, tmp_path):
    panel, path = make_load(80, ["a", "b"]), tmp_path / "model.nc"
    result = replay(ridge(), panel, 3, cutoff=cutoff, level=0.8)
    model = ridge().fit(morning(panel, 77, cutoff))
    for n_rows in (78, 79):
        ffts.save_model(model, path)
        model = ffts.load_model(path)
        model.update(morning(panel, n_rows, cutoff).tail(time=2))
    live = model.forecast(1 + (not cutoff), level=0.8).isel(time=-1)
    for name, found in live.items():
        assert_allclose(result[name].isel(time=-1, horizon=0), found)


@pytest.mark.parametrize("refit_every", [1, None])
def test_nothing_after_the_cutoff_is_in_view(refit_every):
    panel = make_panel(70)
    model = ridge("price", lags={"price": 1, "load": 1, "temperature": 1})

    def last(panel):
        result = replay(
            model, panel, 2, cutoff=4, level=0.8, refit_every=refit_every
        )
        return result[["forecast", "lower", "upper"]].isel(time=-1)

    later = panel.copy(deep=True)
    later["price"][-2, 3:] += 9  # the point at 4 is the fourth
    later["load"][-2, 4:] += 9
    later["temperature"][-2] += 9
    for array in later.values():
        array[-1] += 9
    xr.testing.assert_identical(last(later), last(panel))
    later["price"][-2, 2] += 1
    assert not last(later)["forecast"].equals(last(panel)["forecast"])


def test_the_band_lies_between_those_of_the_two_nights():
    panel = make_load(200)
    panel["y"] += (
        np.random.default_rng(1).normal(0, 3, 2400).cumsum().reshape(200, 12)
    )

    def width(rows, horizon):
        band = ridge().fit(rows).forecast(horizon, level=0.8).isel(time=-1)
        return (band["upper"] - band["lower"]).mean()

    early = width(morning(panel, 200), 1)
    assert width(panel, 1) < early < width(panel.head(time=199), 2)


@pytest.mark.slow
def test_the_band_covers_and_the_hours_help():
    panel = make_load(330, [*"abc"])
    scores = [
        ffts.score_forecasts(
            replay(ridge(lags=(1, 7)), panel, 130, cutoff=cutoff, level=0.8),
            metrics=["mae", "coverage"],
        ).iloc[0]
        for cutoff in (4, 0)
    ]
    assert 0.76 < scores[0]["coverage"] < 0.84
    assert scores[0]["mae"] < 0.9 * scores[1]["mae"]


def test_a_users_model_and_a_sum_of_regions_work_too():
    rows = morning(make_load(80, ["a", "b"]), 80)
    total = ffts.ReconciledForecaster(ridge(), {"all": ["a", "b"]})
    forecast = total.fit(rows).forecast(level=0.8)
    parts = forecast["forecast"].sel(region=["a", "b"]).sum("region")
    assert_allclose(forecast["forecast"].sel(region="all"), parts)
    own = ffts.EnsembleForecaster({"own": RecentMean()}, missing="fill")
    assert own.fit(rows).forecast(level=0.8)["upper"].notnull().all()


@pytest.mark.parametrize("cutoff", [-1, 30, "09:00", True])
def test_a_cutoff_off_the_grid_is_refused(cutoff):
    with pytest.raises(ValueError, match="from 0 to 11"):
        replay(ridge(), make_load(40), 2, cutoff=cutoff)


@pytest.mark.parametrize("size", [1, 2])
def test_missed_updates_leave_no_trace(size):
    panel = make_load(76)
    bands = []
    for steps in ([1, 2, 3, 4, 5], [1, 4, 5]):
        model = ridge().fit(panel.head(time=66))
        for step in steps:
            model.update(panel.head(time=66 + size * step))
        bands.append(model.forecast(level=0.8))
    xr.testing.assert_allclose(*bands, rtol=1e-10)


def test_one_region_that_is_ahead_leaves_the_others_bands():
    panel = make_load(90, [*"abc"])
    rows = morning(panel, 90)
    expected = ridge().fit(rows).forecast(level=0.8)
    rows["y"][2] = panel["y"][2]
    found = ridge().fit(rows).forecast(level=0.8)
    widths = [
        (each["upper"] - each["lower"])[:2] for each in (found, expected)
    ]
    assert_allclose(*widths, rtol=0.05)


@pytest.mark.filterwarnings("ignore:Left out")
def test_a_model_that_takes_no_gap_gets_nan_in_a_backtest():
    model = ffts.Forecaster(ffts.RidgeRegression(1), missing="raise")
    with pytest.warns(ffts.RepairWarning, match="3 of 3 dates are NaN"):
        result = ffts.backtest(model, make_load(40), 3, cutoff=6)
    assert result["forecast"].isnull().all()
