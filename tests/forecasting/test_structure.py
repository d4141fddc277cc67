"""What users know of their series: closed days, holidays, limits, steps."""

import holidays
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import skfda_ffts as ffts

from ..helpers import make_load


def shop(days, sizes):
    """Sales of about 100 times each day's size."""
    noise = np.random.default_rng(0).normal(1, 0.02, (len(days), 3))
    y = 100 * np.asarray(sizes, float)[:, None] * noise
    coords = {"time": days, "grid": range(3)}
    return xr.Dataset({"y": (("time", "grid"), y)}, coords)


def ridge(given):
    return ffts.Forecaster(
        ffts.RidgeRegression(), "y", [1, 7], ["weekday"], holidays=given
    )


def last_day(model, panel):
    model.fit(panel.isel(time=slice(-1)))
    return model.forecast()["forecast"].mean().item()


def is_holiday(days, country):
    calendar = holidays.country_holidays(country)
    return np.array([day in calendar for day in days])


@pytest.mark.parametrize(
    "model",
    [
        ridge("DE"),
        ffts.PretrainedForecaster(holidays="DE"),
        ffts.CovariateForecaster(holidays="DE"),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize(("day", "size"), [("05-01", 2), ("10-03", 0.3)])
def test_each_holiday_has_its_own_effect(model, day, size):
    days = pd.date_range("2019", f"2024-{day}")
    sizes = days.strftime("%m-%d").map({"05-01": 2, "10-03": 0.3}).fillna(1)
    found = last_day(model, shop(days, sizes))
    assert found == pytest.approx(100 * size, abs=12)


def test_a_first_holiday_on_a_weekend_is_like_the_others():
    days = pd.date_range("2019", "2020-10-03")
    panel = shop(days, 1 - 0.5 * is_holiday(days, "DE"))
    assert last_day(ridge("DE"), panel) == pytest.approx(50, abs=8)


def test_the_first_holiday_of_all_is_like_a_sunday():
    days = pd.date_range("2024-09-10", "2024-10-03")
    panel = shop(days, np.where(days.day_of_week == 6, 0.4, 1))
    model = ffts.AutoForecaster(holidays="DE")
    assert last_day(model, panel) == pytest.approx(40, abs=8)


def test_calendars_work_as_their_codes_do_and_stay_unchanged():
    days = pd.date_range("2022", "2024-10-04")
    sizes = np.where(days.day_of_week.isin([4, 5]), 0.7, 1)
    panel = shop(days, np.where(is_holiday(days, "IL"), 0.5, sizes))
    panel, calendar = panel.expand_dims(region=["a"]), holidays.IL()
    expected = last_day(ridge("IL"), panel)
    for given in (calendar, {"a": calendar}, [calendar], ["IL"]):
        assert last_day(ridge(given), panel) == pytest.approx(expected)
    assert not calendar


@pytest.mark.parametrize(
    ("given", "year"),
    [("DE", 1950), (holidays.DE(years=2020, expand=False), 2021)],
    ids=["code", "calendar"],
)
def test_a_year_that_the_calendar_lacks_is_named(given, year):
    days = pd.date_range(str(year), periods=40)
    with pytest.warns(UserWarning, match=f"no holidays for DE in {year}"):
        ridge(given).fit(shop(days, np.ones(40)))


@pytest.mark.parametrize(
    ("model", "last"),
    [
        (ffts.AutoForecaster(), "2024-03-01"),
        (ffts.AutoForecaster(), "2024-02-29"),
        (ridge(["DE", "day -1"]), "2024-02-29"),
    ],
)
# The first rush of all is far outside all earlier values.
@pytest.mark.filterwarnings("ignore:Replaced 3 bad readings")
@pytest.mark.slow
def test_a_day_of_the_month_is_learnt(model, last):
    days = pd.date_range("2023-04-03", last)
    rush = days.is_month_start if days[-1].day == 1 else days.is_month_end
    found = last_day(model, shop(days, 1 + 0.6 * rush))
    assert found == pytest.approx(160, abs=10)


@pytest.mark.parametrize("entry", ["12-25", "day 32", "Day 1"])
def test_an_entry_that_is_no_date_is_refused(entry):
    with pytest.raises(ValueError, match=f"days of the month.*{entry}"):
        ridge([entry]).fit(make_load(30))


def test_no_day_of_the_month_is_found_in_noise():
    model = ffts.AutoForecaster().fit(make_load(300))
    assert model.get_member("naive").holidays is None


@pytest.mark.slow
def test_a_closed_day_stays_closed_unless_a_covariate_opens_it():
    days = pd.date_range("2024", periods=63)
    panel = shop(days, days.day_of_week < 6)
    panel["open"] = ("time", 1.0 * (days.day_of_week < 6))
    model = ffts.AutoForecaster("y", "open").fit(panel.isel(time=slice(56)))
    week = model.forecast(7, panel[["open"]], 0.9)
    assert (week["upper"][6] == 0).all()
    assert (week["lower"][:6] > 80).all()
    opened = model.forecast(7, panel[["open"]] * 0 + 1, 0.9)
    assert (opened["upper"][6] > 0).all()


@pytest.mark.parametrize(("bounds", "lowest"), [("auto", -20), ((0, None), 0)])
def test_only_an_inferred_floor_gives_way(bounds, lowest):
    panel = make_load(101)
    wind = np.r_[np.random.default_rng(0).uniform(0, 20, 100), 35]
    panel["wind"] = ("time", wind)
    panel["y"] = panel["y"] / 20 + 45 - 2 * panel["wind"]
    model = ffts.CovariateForecaster("y", "wind", bounds=bounds)
    found = model.fit(panel.isel(time=slice(100))).forecast(future=panel)
    assert found["forecast"].mean() == pytest.approx(lowest, abs=4)


def test_an_inferred_ceiling_gives_way():
    panel = make_load(61)
    sky = np.r_[np.random.default_rng(0).uniform(0.3, 1, 60), 2]
    panel["sun"] = (panel["y"] - 100).clip(0) * xr.DataArray(sky, dims="time")
    panel["sun"][:, :5] = 0
    panel["y"] = 0.9 * panel["sun"]
    model = ffts.CovariateForecaster("y", "sun")
    found = model.fit(panel.isel(time=slice(60))).forecast(future=panel)
    np.testing.assert_allclose(found["forecast"][0], panel["y"][60], atol=2)


def test_a_register_never_falls():
    panel = make_load(30, ["register", "load"])
    steps = np.random.default_rng(0).exponential(size=(30, 12))
    panel["y"][0] = (steps * (np.arange(12) > 5)).cumsum().reshape(30, 12)
    found = ffts.AutoForecaster().fit(panel).forecast(3, level=0.9)
    register, load = found["forecast"].to_numpy().reshape(2, -1)
    assert (np.diff(register) >= 0).all()
    assert (np.diff(load) < 0).any()
    assert found["lower"][0].min() >= panel["y"][0].max()
    assert register[-1] - register[0] == pytest.approx(18, abs=6)


@pytest.mark.parametrize("n_rows", [28, 207])
@pytest.mark.slow
def test_a_week_ahead_is_as_good_as_a_copy_after_a_step(n_rows):
    days = pd.date_range("2024", periods=n_rows + 7)
    sizes = np.where(days.day_of_week < 5, 1, 0.5)
    panel = shop(days, sizes + 0.4 * (np.arange(len(days)) >= 200))
    model, y = ffts.AutoForecaster(), panel["y"]
    found = model.fit(panel.isel(time=slice(n_rows))).forecast(7)["forecast"]
    copy = abs(y[-7:].to_numpy() - y[-14:-7]).mean()
    assert abs(found - y).mean() < 1.4 * copy


@pytest.mark.slow
def test_a_yearly_cycle_is_learnt_from_under_two():
    days = pd.date_range("2022-03-01", periods=560)
    panel = shop(days, 1 + 0.4 * np.cos(days.day_of_year / 365.25 * 2 * np.pi))
    found = ffts.AutoForecaster().fit(panel.isel(time=slice(500))).forecast(60)
    assert abs(found["forecast"] - panel["y"]).mean() < 4
