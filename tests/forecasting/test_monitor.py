import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import skfda_ffts as ffts

from ..helpers import make_load

pytestmark = pytest.mark.filterwarnings("ignore:(Estimated|Left out)")
RNG = np.random.default_rng(0)
PANEL = make_load(103, ["a", "b"])
PANEL["temperature"] = "time", 10 + 3 * RNG.normal(size=103)
NOISE = RNG.normal(size=(3, 12))


@pytest.fixture
def model():
    return ffts.Forecaster(
        ffts.TikhonovRegression(alpha=0.01),
        "y",
        lags={"y": (1, 7), "temperature": 0},
        missing="fill",
    ).fit(PANEL.head(time=100))


def test_the_scores_are_those_of_a_backtest(model):
    for n_rows in (101, 102, 103):
        model.update(PANEL.head(time=n_rows))
    status = model.monitor(3, 0.9, now=model.origin_)
    record = ffts.backtest(model, PANEL, 3, level=0.9, progress=False)
    record = record.squeeze("horizon")
    y, dims = record["actual"], ["time", "grid"]
    naive = abs(PANEL["y"].shift(time=7) - y).mean(dims)
    inside = (record["lower"] <= y) & (y <= record["upper"])
    errors = abs(record["forecast"] - y).mean(dims)
    assert_allclose(status["skill"], 1 - errors / naive)
    assert_allclose(status["coverage"], inside.mean(dims))
    assert not status["alert"].any()


@pytest.mark.parametrize(
    ("fault", "n_days", "alert"),
    [
        (lambda y: 0 * y + 97, 1, "last 12 readings"),
        (lambda y: PANEL["y"][1, 99].values + 0 * y, 1, "repeats the one"),
        (lambda y: y / 1000, 1, "Has its unit changed"),
        (lambda y: y + 20 * NOISE, 3, "lost its coverage"),
        (lambda y: y + 60 * NOISE, 3, "lost its skill"),
        (lambda y: y * np.nan, 3, "3 days ago"),
    ],
)
def test_a_fault_is_found_in_its_region(model, fault, n_days, alert):
    rows = PANEL.isel(time=slice(100, None)).copy(deep=True)
    rows["y"][1] = fault(rows["y"][1].values)
    status = model.update(rows.head(time=n_days)).monitor(now=model.origin_)
    assert_array_equal(status["alert"], [False, True])
    assert alert in status["alerts"].sel(region="b").item()


def test_a_shared_covariate_in_fahrenheit_concerns_every_region(model):
    rows = PANEL.isel(time=[100])
    model.update(rows.assign(temperature=32 + 1.8 * rows["temperature"]))
    for text in model.monitor()["alerts"].values:
        assert "'temperature' lies wholly outside its past" in text


def test_nights_and_closed_days_are_no_stuck_meter():
    panel = make_load(70)
    panel["y"][:, 5:] = 0
    panel["y"][6::7] = 0
    model = ffts.NaiveForecaster(lag=7).fit(panel.head(time=56))
    for row in range(56, 70):
        status = model.update(panel.isel(time=[row])).monitor()
        assert "stuck" not in status["alerts"].item()


@pytest.mark.parametrize(("days", "stale"), [(2, False), (3, True)])
def test_the_age_counts_from_now(model, days, stale):
    now = model.origin_ + pd.Timedelta(days=days, hours=6)
    status = model.monitor(now=now)
    assert_array_equal(status["age"], [days, days])
    assert_array_equal(status["alert"], [stale, stale])
    assert not model.monitor(now=now, max_age=3)["alert"].any()


def test_a_week_of_data_has_no_scores_and_no_alert():
    model = ffts.NaiveForecaster().fit(make_load(6))
    status = model.monitor(now=model.origin_)
    assert status["skill"].isnull()
    assert not status["alert"]


def test_a_saved_model_reports_the_same(model, tmp_path):
    ffts.save_model(model.update(PANEL), tmp_path / "model.nc")
    loaded = ffts.load_model(tmp_path / "model.nc")
    assert loaded.monitor(now="2023-05").identical(
        model.monitor(now="2023-05")
    )


@pytest.mark.parametrize(
    "arguments", [{"window": 1}, {"level": 80}, {"now": "soon"}]
)
def test_a_bad_argument_is_named(model, arguments):
    with pytest.raises(ValueError, match=min(arguments)):
        model.monitor(**arguments)


def test_a_covariate_that_has_stopped_is_stale(model):
    rows = PANEL.isel(time=slice(100, None))[["y"]]
    assert (
        "'temperature' is stale"
        in model.update(rows).monitor()["alerts"][0].item()
    )


def test_an_earlier_outage_does_not_hide_the_next():
    panel = make_load(100)
    panel["y"][40:45] = panel["y"][-2:] = 0
    assert (
        "stuck" in ffts.NaiveForecaster().fit(panel).monitor()["alerts"].item()
    )


def test_a_drift_is_not_a_change_of_unit():
    panel = make_load(100)
    panel["y"][-30:] += 2.0 * 1.2 ** np.arange(30)[:, None]
    status = ffts.NaiveForecaster().fit(panel).monitor()
    assert "outside" not in status["alerts"].item()


def test_a_value_in_the_future_is_an_alert(model):
    assert (
        "in the future" in model.monitor(now="2023-03-01")["alerts"][0].item()
    )


@pytest.mark.parametrize("days", [3, 400])
def test_a_job_that_has_died_stays_stale(days):
    end = pd.Timestamp.now().normalize() - pd.Timedelta(days=days)
    panel = make_load(30).assign_coords(
        time=pd.date_range(end=end, periods=30)
    )
    status = ffts.NaiveForecaster().fit(panel).monitor()
    assert f"{status['age'].item()} days ago" in status["alerts"].item()
    assert status["age"] >= days


def test_an_archives_ages_count_from_its_last_row():
    panel = make_load(30, ["a", "b"])
    panel["y"][1, -3:] = np.nan
    status = ffts.NaiveForecaster().fit(panel).monitor()
    assert_array_equal(status["age"], [0, 3])
    assert_array_equal(status["alert"], [False, True])
    assert "3 days before the other regions" in status["alerts"][1].item()


def test_an_added_total_is_as_fresh_as_its_stalest_part():
    panel = make_load(40, ["a", "b", "c"])
    for meter in range(3):
        panel["y"][meter, -1 - meter] = np.nan
    model = ffts.ReconciledForecaster(
        ffts.NaiveForecaster(), {"all": ["a", "b", "c"]}
    )
    status = model.fit(panel).monitor(now=model.origin_)
    assert_array_equal(status["age"], [1, 0, 0, 1])
    assert "stale" not in "".join(status["alerts"].values)
    panel["y"][0, -3:] = np.nan
    alerts = model.fit(panel).monitor(now=model.origin_)["alerts"].values
    assert ["stale" in text for text in alerts] == [True, False, False, True]


def shift_alerts(factors):
    """Scale the last days of a load that has seasons, weather and weekends."""
    rng, days = np.random.default_rng(0), np.arange(150)
    weather = signal.lfilter([0.05], [1, -0.8], rng.normal(size=150))
    level = np.exp(0.8 * np.sin(days / 24) + weather - 0.5 * (days % 7 == 2))
    level[-len(factors) :] *= factors
    panel = make_load(150)
    panel["y"][:] = level[:, None] * panel["y"][0].values
    status = ffts.NaiveForecaster().fit(panel).monitor()
    return [a for a in status["alerts"].item().splitlines() if "shifted" in a]


@pytest.mark.parametrize("n_days", [3, 7])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_level_that_is_halved_or_doubled_is_found(factor, n_days):
    (alert,) = shift_alerts([factor] * n_days)
    assert f"since {make_load(150).get_index('time')[-n_days]:%F}" in alert
    ratio = float(alert.split("has been ")[1].split()[0])
    assert ratio == pytest.approx(factor, rel=0.2)


@pytest.mark.parametrize(
    "factors", [[1], [0.5, 0.5], [0.5, 0.5, 1], 0.9 ** np.arange(1, 8)]
)
def test_holidays_and_a_gradual_fall_are_no_shift(factors):
    assert not shift_alerts(factors)
