"""Bad readings, bounds, holidays and text covariates."""

import holidays
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skfda_ffts as ffts

from ..helpers import RecentMean, make_load

RIDGE = ffts.Forecaster(ffts.RidgeRegression(1), "y", [1, 7], ["weekday"])
CAREFUL = clone(RIDGE).set_params(outliers="limit", missing="fill")


def run(model, panel, size, **options):
    return ffts.backtest(model, panel, size, progress=False, **options)


def point(model, panel):
    return clone(model).fit(panel).forecast()["forecast"]


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(
    ("place", "code", "message"),
    [
        (np.s_[-1, 6], 65535, "'y' is 65535 on 2023-05-01 at point 6"),
        (np.s_[2, 0], -9999, "'y' is -9999 on 2023-01-04 at point 0"),
        (np.s_[60:66], -9999, "Replaced 72 bad readings"),
    ],
    ids=["yesterday", "at the start", "stuck for days"],
)
def test_bad_readings_are_named_and_do_no_harm(place, code, message):
    panel = make_load(120)
    expected = point(CAREFUL, panel)
    panel["y"].data[place] = code
    with pytest.warns(UserWarning, match=f"{message}|Left out"):
        result = clone(CAREFUL).fit(panel).forecast(level=0.9)
    assert message in result.attrs["bad_readings"]
    assert abs(result["forecast"] - expected).max() < 1.5
    assert (result["upper"] - result["lower"]).max() < 30


@pytest.mark.filterwarnings("ignore:Left out")
def test_a_lasting_shift_is_no_bad_reading():
    panel = make_load(120)
    panel["y"][100:] *= 20
    model = ffts.NaiveForecaster(outliers="limit")
    assert_array_equal(point(model, panel), panel["y"][-1:])


@pytest.mark.usefixtures("data_folder")
@pytest.mark.parametrize("market", ["DE", "NP", "PJM"])
def test_real_price_spikes_are_no_bad_readings(market):
    model = ffts.NaiveForecaster("price", outliers="limit")
    result = model.fit(ffts.fetch_electricity_prices(market)).forecast()
    assert "bad_readings" not in result.attrs


def woken():
    panel = make_load(120) * 0
    panel["y"][-2:, 10] = [2, 140]
    return panel


def test_an_exploding_recursion_gives_a_warning():
    model = ffts.Forecaster(ffts.PointwiseRegression(), strategy="recursive")
    with pytest.warns(UserWarning, match="explodes.*bounds="):
        model.fit(woken()).forecast(3)


def test_a_series_that_wakes_gets_a_band():
    model = ffts.NaiveForecaster(bounds="auto").fit(woken())
    result = model.forecast(level=0.9).isel(time=0)
    assert (result["upper"] > result["lower"]).all()
    assert 145 < result["upper"][10] < 1000


@pytest.mark.parametrize("simultaneous", [False, True])
def test_bounds_hold_for_forecasts_bands_and_paths(simultaneous):
    model = clone(RIDGE).set_params(bounds=(90, 110)).fit(make_load(120))
    with pytest.warns(UserWarning, match="0.001, 0.999 is extrapolated"):
        result = model.forecast(
            2, level=0.9, quantiles=[0.001, 0.999], simultaneous=simultaneous
        )
    for array in [*result.values(), model.sample_paths(50, 2, random_state=0)]:
        assert 90 <= array.min() <= array.max() <= 110
    assert (result["lower"].min(), result["upper"].max()) == (90, 110)
    with pytest.raises(ValueError, match="low below high"):
        model.set_params(bounds=(1, 0)).fit(make_load(60))


def test_auto_bounds_go_by_each_regions_past():
    panel = make_load(100, ["positive", "signed"]) - 70
    panel["y"][0] = abs(panel["y"][0])
    panel["y"][1, 3, 0] = -1
    model = ffts.NaiveForecaster(bounds="auto").fit(panel)
    lowest = model.forecast(level=0.99)["lower"].min(["time", "grid"])
    assert lowest[0] == 0
    assert lowest[1] < 0


def test_a_log_models_band_is_above_zero_and_skewed():
    panel = make_load(200)
    panel["y"] *= np.random.default_rng(0).lognormal(0, 0.8, panel["y"].shape)
    model = clone(RIDGE).set_params(transform="log").fit(panel)
    result = model.forecast(level=0.95)
    assert (result["lower"] > 0).all()
    assert (model.sample_paths(random_state=0) > 0).all()
    assert (result["upper"] > 3 * result["forecast"]).all()


def test_solar_power_is_zero_at_night_and_its_band_near_the_plants_size():
    rng, days = np.random.default_rng(0), pd.date_range("2023", periods=190)
    half = 6 - 2.3 * np.cos((np.arange(190)[:, None] + 10) / 58.1)
    clear = (
        np.clip(1 - ((np.arange(24) - 12) / half) ** 2, 0, 1) * (half / 8) ** 2
    )
    y = 100 * clear * rng.beta(1.5, 1, (190, 1))
    panel = xr.DataArray(y, {"time": days, "grid": range(24)}, name="y")
    model = clone(RIDGE).set_params(bounds="auto")
    result = run(model, panel, 120, level=0.9, refit_every=10)
    found = result[["lower", "forecast", "upper"]].to_dataarray()
    assert not found.sel(grid=[0, 1, 2, 22, 23]).any()
    assert found.min() == 0
    assert found.max() < 1.4 * y.max()


def with_holidays(n=800, regions=None):
    panel = make_load(n, regions)
    days = panel.get_index("time")
    off = days.isin(
        pd.DatetimeIndex(list(holidays.DE(years=[2023, 2024, 2025])))
    )
    off = xr.DataArray(off & (days.day_of_week < 5), dims="time")
    return panel - 30 * off, off


@pytest.mark.parametrize(
    "model",
    [RIDGE, ffts.NaiveForecaster("y", 7), RecentMean("y", 1)],
    ids=repr,
)
def test_holidays_and_the_days_that_read_them_are_forecast(model):
    panel, off = with_holidays()
    off, lag = off[-400:].data, getattr(model, "lag", 1)
    told = ffts.EnsembleForecaster([model], "equal", holidays="DE")
    result = run({"plain": model, "told": told}, panel, 400, refit_every=50)
    errors = abs(result["forecast"] - result["actual"]).mean(
        ["horizon", "grid"]
    )
    for days in (off, np.roll(off, lag) & ~off):
        plain, ours = errors[:, days].mean("time")
        assert ours < 0.6 * plain


def test_the_kinds_of_day():
    seen = []

    class Spy(RecentMean):
        reads_holidays = True
        holidays = "DE"

        def predict_curves(self, history, horizon):
            seen.append(history.covariates["holidays"][0])
            return super().predict_curves(history, horizon)

    panel = make_load(100)  # up to 11 April 2023
    model = Spy().fit(panel)
    model.forecast(45)
    days = pd.date_range("2023-01-02", periods=145).strftime("%m-%d")
    assert [list(days[kind > 0]) for kind in seen[0].T] == [
        ["04-07", "04-10", "05-01", "05-18"],
        [],
        ["05-19"],
        ["04-06", "05-17"],
        ["04-11", "05-02"],
    ]


def test_holidays_as_a_code_a_list_or_by_region():
    panel, _ = with_holidays(357, ["a", "b"])  # up to Christmas Eve
    dates = list(holidays.DE(years=[2023, 2024]))

    def found(given):
        return point(clone(RIDGE).set_params(holidays=given), panel)

    for same in (dates, holidays.DE(), {"a": "DE", "b": [*map(str, dates)]}):
        assert_allclose(found(same), found("DE"))
    mixed = found({"a": "DE", "b": None})
    assert_allclose(mixed[1], found(None)[1])
    assert (mixed[0] < found(None)[0] - 15).all()
    for given, message in [
        ("XX", "no code such as"),
        ({"a": "DE"}, "no entry for the region 'b'"),
        ([3], "a list of dates"),
    ]:
        with pytest.raises(ValueError, match=message):
            found(given)
    with pytest.raises(ValueError, match="a row for each day"):
        ffts.NaiveForecaster(holidays="DE").fit(ffts.load_el_nino())


@pytest.mark.parametrize("convert", [np.asarray, pd.Categorical])
def test_text_covariates_become_dummies(convert):
    panel = make_load(100)
    kinds = np.random.default_rng(0).choice(["fair", "match", "none"], 100)
    panel["y"] += xr.DataArray(30.0 * (kinds == "match"), dims="time")
    panel["event"] = ("time", convert(kinds))
    model = clone(RIDGE).set_params(lags={"y": 1, "event": [0, 1]})
    model.fit(panel)

    def given(kind):
        future = xr.DataArray([kind], {"time": pd.to_datetime(["2023-04-12"])})
        return model.forecast(1, future.rename("event"))["forecast"]

    assert_allclose(given("match") - given("none"), 30, atol=3)
    assert "event_lag0[match]" in model.regressor_.scalar_coefs_
    with pytest.warns(UserWarning, match="category 'strike', which it never"):
        given("strike")
    assert run(model, panel, 3)["forecast"].notnull().all()


def test_a_covariate_that_begins_to_vary_gives_a_warning():
    panel = make_load(60).assign(outage=("time", np.arange(60) // 59))
    model = clone(RIDGE).set_params(lags={"y": 1, "outage": 0})
    with pytest.warns(UserWarning, match="'outage' never varied in training"):
        model.fit(panel.isel(time=slice(-1))).forecast(1, panel)
    with pytest.warns(UserWarning, match="'outage' never varied in training"):
        run(model, panel, 3)
