import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skfda_ffts as ffts
from skfda_ffts.forecasting.engine import _fitting

from ..helpers import least_squares, make_load, make_panel

OLS = ffts.TikhonovRegression(99, alpha=0)
LAGS = {"price": 1, "load": 0}


def rows(panel, *ends):
    return panel.isel(time=slice(*ends))


@pytest.mark.parametrize(("step", "horizon"), [(1, 3), (3, 3), (4, 2)])
@pytest.mark.parametrize("lags", [1, LAGS], ids=str)
@pytest.mark.slow
def test_a_backtest_is_a_loop_of_updates_bands_included(step, horizon, lags):
    panel = make_panel(90, ["a", "b"])
    model = ffts.Forecaster(ffts.TikhonovRegression(), "price", lags)
    result = ffts.backtest(
        model, panel, 12, horizon, level=0.8, step=step, progress=False
    )
    plain = ffts.backtest(model, panel, 12, horizon, step=step, progress=False)
    assert_allclose(plain["forecast"], result["forecast"])
    model.fit(rows(panel, 78))
    n_compared = 0
    for origin in range(78, 90, step):
        model.update(rows(panel, origin - step, origin))
        found = model.forecast(min(horizon, 90 - origin), panel, 0.8)
        for ahead, date in enumerate(found["time"].data, 1):
            expected = result.sel(time=date, horizon=ahead)
            for name in found:
                assert_allclose(found[name].sel(time=date), expected[name])
            n_compared += 1
    for name in ("forecast", "upper", "naive"):
        assert result[name][0, ..., 0].count() == n_compared


def test_an_update_keeps_the_tuning_and_is_a_whole_fit(panel):
    model = ffts.Forecaster(ffts.TikhonovRegression(), "price")
    first = model.fit(rows(panel, 30)).regressor_.best_params_
    model.update(rows(panel, 30, None))
    fixed = ffts.Forecaster(ffts.TikhonovRegression(**first), "price")
    xr.testing.assert_allclose(model.forecast(), fixed.fit(panel).forecast())
    assert model.regressor_.n_samples_ == 69
    assert clone(model).fit(panel).regressor_.best_params_ != first


def test_rows_are_revised_and_gaps_erase_nothing(regional):
    wrong = regional.copy(deep=True)
    wrong["price"][1, 40] += 9
    model = ffts.Forecaster(OLS, "price", LAGS).fit(rows(wrong, 69))
    model.update(regional["price"].sel(region=["east"])[:, [40]])
    model.update(rows(regional, 60, 69) * np.nan)
    model.update(rows(regional, 69, 70)[["load"]])
    expected = clone(model).fit(rows(regional, 69)).forecast(1, regional)
    xr.testing.assert_allclose(model.forecast(), expected)


def test_a_new_month_gets_its_dummy():
    panel = make_panel(80)
    model = ffts.Forecaster(OLS, "price", calendar="month")
    expected = clone(model).fit(panel).forecast()
    xr.testing.assert_allclose(
        model.fit(rows(panel, 40)).update(panel).forecast(), expected
    )
    result = ffts.backtest(model, panel, 40, progress=False)
    last = clone(model).fit(rows(panel, 79)).forecast()
    assert_allclose(result["forecast"][-1], last["forecast"])


@pytest.mark.parametrize(
    ("newer", "message"),
    [
        (lambda p: rows(p, 60, 62).isel(time=[0, 0]), "repeats 2024-03-01"),
        (lambda p: p, "have 2024-01-01, which is no date.*Fit again"),
        (lambda p: p[["load"]], "none of 'price', but 'load'"),
        (lambda p: rows(p, 60, 61).isel(grid=[0]), "grid of 'price' has"),
    ],
)
def test_a_refused_update_leaves_the_model_as_it_was(panel, newer, message):
    model = ffts.NaiveForecaster("price").fit(rows(panel, 5, 60))
    with pytest.raises(ValueError, match=message):
        model.update(newer(panel))
    assert_array_equal(model.forecast()["forecast"], panel["price"][[59]])


def test_a_model_on_disk_is_updated_too(regional, tmp_path, monkeypatch):
    monkeypatch.setattr(_fitting, "_MOST_LOADED", 0)
    rows(regional, 60).to_netcdf(tmp_path / "panel.nc")
    model = ffts.Forecaster(ffts.TikhonovRegression(), "price")
    expected = clone(model).fit(rows(regional, 60)).update(regional)
    with xr.open_dataset(tmp_path / "panel.nc") as lazy:
        model.fit(lazy).update(rows(regional, 60, None))
        assert model.origin_ == expected.origin_
        xr.testing.assert_allclose(model.forecast(2), expected.forecast(2))
        xr.testing.assert_allclose(model.residuals(), expected.residuals())


def test_residuals_are_those_of_least_squares(panel):
    model = ffts.Forecaster(OLS, "price", 2).fit(panel)
    price = panel["price"].to_numpy()
    x = np.hstack([price[1:-1], price[:-2]])
    assert_allclose(model.fitted_values(), least_squares(x, price[2:], x))
    assert_array_equal(model.residuals()["time"], panel["time"][2:])
    assert ffts.white_noise_test(model.residuals()).p_value > 0.05


def test_a_skipped_date_is_a_gap_until_it_is_supplied():
    panel = make_load(40)
    model = ffts.NaiveForecaster().fit(panel.head(time=38))
    with pytest.warns(ffts.RepairWarning, match="has brought 2023-02-09"):
        model.update(panel.isel(time=[39]))
    assert model.get_panel()["y"][38].isnull().all()
    assert model.update(panel.isel(time=[38])).get_panel().equals(panel)
    with pytest.raises(ValueError, match="goes on at 2023-04-01"):
        model.update(make_load(90).tail(time=1))
    after_outage = make_load(90)
    after_outage["y"][41:-1] = np.nan
    assert model.update(after_outage).origin_ == after_outage["time"][-1]
