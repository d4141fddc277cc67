"""What a change of step does to rates, amounts, registers and angles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts

HOURS = pd.date_range("2024-01-13", periods=48, freq="h")
QUARTERS = pd.date_range("2024-01-15", periods=192, freq="15min")
NOISE = np.random.default_rng(0).uniform(1, 2, 1000).round(2)


def table(header, stamps, values):
    return [header, *map("{},{}".format, stamps, values)]


@pytest.mark.parametrize(
    ("header", "methods"),
    [
        ("load [MW]", "time: mean"),
        ("price (EUR/MWh)", "time: mean"),
        ("price_eur_mwh", "time: mean"),
        ("speed [m s-1]", "time: mean"),
        ("air (°C)", "time: mean"),
        ("use (KWH)", "time: sum"),
        ("gas [m³]", "time: sum"),
        ("sun [Wh/m2]", "time: sum"),
        ("usage_kwh", "time: sum"),
        ("wind (°)", "time: mean (circular)"),
        ("use (kWh/15min)", "time: sum"),
        ("flow (m³/s)", "time: mean"),
        ("depth [mm]", None),
        ("energy (J/kg)", None),
        ("Price (MWh)", None),
        ("Temperature (degrees)", None),
        ("cost_eur_total", None),
        ("Spot ct/kWh", "time: mean"),
        ("DKK_MWh", None),
        ("Tarif [kWh]", None),
        ("calls", None),
    ],
)
def test_the_label_gives_the_kind(read, header, methods):
    [array] = read(table(f"time,{header}", HOURS, NOISE)).values()
    assert array.attrs.get("cell_methods") == methods


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_hours_then_quarter_hours_keep_each_days_energy(read, stamps):
    times = HOURS.append(QUARTERS)
    if stamps == "end":
        times = (HOURS + HOURS.freq).append(QUARTERS + QUARTERS.freq)
    lines = table("time,use [kWh]", times, NOISE)
    expected = np.r_[np.repeat(NOISE[:48] / 4, 4), NOISE[48:240]]
    assert_allclose(read(lines, stamps=stamps)["use"].values.ravel(), expected)
    hourly = read(lines, stamps=stamps, step="1h")["use"].values.ravel()
    assert_allclose(hourly, expected.reshape(-1, 4).sum(axis=1))


def test_files_with_different_steps_keep_their_totals(tmp_path):
    for name, stamps in {"a.csv": HOURS, "b.csv": QUARTERS}.items():
        lines = table("time,use [kWh],v", stamps, map("{0},{0}".format, NOISE))
        (tmp_path / name).write_text("\n".join(lines))
    paths = sorted(tmp_path.iterdir())
    with pytest.raises(ffts.RefusalError, match="the kind of 'v' is unclear"):
        ffts.read_panel(paths)
    panel = ffts.read_panel(paths, kind={"v": "rate"})
    assert_allclose(panel["use"][0], np.repeat(NOISE[:24] / 4, 4))
    assert_allclose(panel["v"][0], np.repeat(NOISE[:24], 4))


def test_steps_that_do_not_divide_each_other():
    stamps = pd.date_range("2024-01-13", periods=144, freq="10min")
    calls = pd.Series(NOISE[:144], stamps, name="calls")
    found = ffts.to_panel(calls, step="15min", kind="amount")["calls"][0]
    assert_allclose(
        found[:2], [NOISE[0] + NOISE[1] / 2, NOISE[1] / 2 + NOISE[2]]
    )


def test_a_step_that_lacks_a_reading_is_missing(read):
    lines = table("time,use [kWh]", QUARTERS, NOISE)
    del lines[6]
    assert np.flatnonzero(read(lines, step="1h")["use"].isnull()) == [1]


def test_a_register_is_read_and_a_counter_is_asked_about(read):
    total = NOISE[:192].cumsum().round(2)
    lines = table("time,total [kWh]", QUARTERS, total)
    assert_allclose(read(lines, step="1h")["total"].values.ravel(), total[::4])
    finer = read(lines, step="5min")["total"].values.ravel()
    assert_allclose(finer[:-2], np.interp(range(574), range(0, 576, 3), total))
    daily = NOISE[:192].reshape(2, 96).cumsum(axis=1).round(2).ravel()
    with pytest.raises(ffts.RefusalError, match="'today' in kWh is unclear"):
        read(table("time,today [kWh]", QUARTERS, daily), step="1h")


@pytest.mark.parametrize(
    ("units", "values", "mean"),
    [
        ("°", [350, 20, 355, 15], 5),
        ("deg", [170, -160, 175, -165], -175),
        ("rad", [6.2, 0.1, 6.2, 0.1], (6.3 - 2 * np.pi) / 2),
    ],
)
def test_angles_are_averaged_on_the_circle(read, units, values, mean):
    lines = table(f"time,wind ({units})", QUARTERS, values * 48)
    assert_allclose(read(lines, step="1h")["wind"], mean)


def test_a_gap_among_angles_is_filled_on_the_circle(read):
    lines = table("time,wind (°)", HOURS, [350, "", 20, 20] * 12)
    assert_allclose(read(lines, fill=1)["wind"][0, :3], [350, 5, 20])


def test_a_log_of_changes_gives_each_hours_mean(read):
    log = {
        "00:00": 1,
        "00:40": 4,
        "09:10": "unavailable",
        "10:30": 5,
        "11:15": 9,
        "12:07": 0,
    }
    rows = [f"2024-01-13 {time},{value}" for time, value in log.items()]
    found = read(["last_changed,v", *rows], step="1h", max_gap="12h")["v"][
        0, :13
    ]
    assert_allclose(found, [2, *[4] * 8, np.nan, np.nan, 8, np.nan])
    found = read(["last_changed,v [kWh]", *rows], step="1h")["v"][0, :13]
    assert_array_equal(found, [1, *[4] * 9, np.nan, 5, 9])


def test_a_fast_irregular_sensor_is_averaged_over_time():
    seconds = np.random.default_rng(0).uniform(20, 100, 1500).cumsum().round()
    stamps = HOURS[0] + pd.to_timedelta(np.append(0, seconds), "s")
    power = pd.Series(
        np.where(stamps.minute < 15, 2000.0, 100.0), stamps, name="v"
    )
    with pytest.raises(ffts.RefusalError, match="'v' is unclear"):
        ffts.to_panel(power, step="1h")
    found = ffts.to_panel(power, step="1h", kind="rate")["v"][0]
    by_second = power.resample("1s").ffill().resample("1h").mean()
    assert_allclose(found, by_second[:24])


def test_amounts_whose_stamps_jitter_keep_their_total():
    jitter = np.random.default_rng(0).integers(-9, 10, 192)
    jitter[[0, -1]] = 0
    stamps = QUARTERS + pd.to_timedelta(jitter, "s")
    found = ffts.to_panel(pd.Series(NOISE[:192], stamps, name="kwh"))["kwh"]
    assert_allclose(found.sum(skipna=False), NOISE[:192].sum())
    assert_allclose(found.values.ravel(), NOISE[:192], atol=0.05)


@pytest.mark.parametrize(
    ("first", "n_hours"), [("2024-03-30", 71), ("2024-10-26", 73)]
)
def test_an_amount_keeps_its_total_through_a_clock_change(first, n_hours):
    stamps = pd.date_range(
        first, periods=n_hours, freq="h", tz="Europe/Berlin"
    )
    panel = ffts.to_panel(pd.Series(NOISE[:n_hours], stamps, name="kwh"))
    assert_allclose(panel["kwh"].sum(skipna=False), NOISE[:n_hours].sum())
    assert_allclose(ffts.to_table(panel)["kwh"].sum(), NOISE[:n_hours].sum())
    # A forecast is of an ordinary hour, and so each run of it gets all.
    forecast = ffts.NaiveForecaster().fit(panel.head(time=1)).forecast()
    assert {*ffts.to_table(forecast)["forecast"]} <= {*NOISE[:24]}


def test_netcdf_keeps_and_states_the_kind(tmp_path):
    attrs = {"units": "mm", "cell_methods": "time: sum"}
    rain = xr.DataArray(
        NOISE[:192], {"time": QUARTERS}, name="rain", attrs=attrs
    )
    rain.to_netcdf(tmp_path / "rain.nc")
    found = ffts.read_panel(tmp_path / "rain.nc", step="1h")["rain"]
    assert_allclose(found.sum(), NOISE[:192].sum())
    assert found.attrs == attrs


def test_a_kind_for_no_variable_is_refused(read):
    lines = table("time,Use (kWh)", HOURS, NOISE)
    assert (
        "mean" in read(lines, kind={"Use (kWh)": "rate"})["use"].cell_methods
    )
    with pytest.raises(ValueError, match="names 'usage', but the variables"):
        read(lines, kind={"usage": "rate"})
    with pytest.raises(ValueError, match="kind must be one of 'rate'"):
        read(lines, kind="energy")


def test_a_register_that_rests_in_one_file_is_still_one(tmp_path):
    totals = {
        "a.csv": (HOURS, range(1000, 1048)),
        "b.csv": (HOURS + 48 * HOURS.freq, [1072] * 48),
    }
    for name, (stamps, values) in totals.items():
        (tmp_path / name).write_text(
            "\n".join(table("time,e [kWh]", stamps, values))
        )
    panel = ffts.read_panel(sorted(tmp_path.iterdir()), step="6h")
    assert_array_equal(panel["e"][-1], 1072)


@pytest.mark.parametrize(
    "lines",
    [
        table("time,use,unit", QUARTERS, ["1.5,kWh"] * 192),
        ["time,use", ",Energy (kWh)", *table("", QUARTERS, [1.5] * 192)[1:]],
    ],
    ids=["a column", "a line"],
)
def test_units_apart_from_the_header(read, lines):
    assert_array_equal(read(lines, step="1h")["use"], 6)


def test_a_step_that_has_no_use_is_pointed_out(read):
    with pytest.warns(UserWarning, match="step= has no use"):
        read(table("time,v", HOURS, NOISE), period=None, step="6h")


def test_a_register_that_is_idle_for_long_or_beside_another():
    stamps = pd.date_range("2024-01-13", periods=86400, freq="s")
    rising = 5000 + (np.arange(86400) - 30_000).clip(0) / 100
    frame = pd.DataFrame({"a (kWh)": rising, "b (kWh)": 812.5}, stamps)
    panel = ffts.to_panel(frame, step="1h")
    assert_array_equal(panel["a (kWh)"][0], rising[::3600])
    assert_array_equal(panel["b (kWh)"], 812.5)


@pytest.mark.parametrize("last", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("step", [None, "6h"])
def test_a_clock_change_leaves_no_mark_on_a_forecast(last, step):
    end = pd.Timestamp(f"{last} 23:00")
    stamps = pd.date_range(
        end - pd.Timedelta(hours=959), end, freq="h", tz="Europe/Berlin"
    )
    use = pd.Series(10 + NOISE[: len(stamps)] / 10, stamps, name="kwh")
    panel = ffts.to_panel(use, step=step)
    usual = panel["kwh"].median()
    logs = ffts.Forecaster(ffts.RidgeRegression(1.0), transform="log")
    for model in (ffts.NaiveForecaster(), logs):
        result = model.fit(panel).forecast(level=0.9)
        assert (
            abs(result[["lower", "upper"]] / usual - 1).to_dataarray().max()
            < 0.03
        )
        assert model.get_panel()["kwh"].equals(panel["kwh"])


def test_an_update_may_be_the_first_to_show_a_clock_change(read, tmp_path):
    zone = "Europe/Berlin"
    stamps = pd.date_range("2024-03-01", "2024-03-31 23:00", freq="h", tz=zone)
    lines = table("time,use [kWh]", stamps.tz_localize(None), NOISE)
    model = ffts.NaiveForecaster().fit(read(lines[:-23]))
    model.update(read([lines[0], *lines[-23:]], like=model))
    ffts.save_model(model, tmp_path / "model.nc")
    whole = ffts.NaiveForecaster().fit(read(lines)).forecast()["forecast"]
    assert whole.min() > 0.5
    for each in (model, ffts.load_model(tmp_path / "model.nc")):
        assert_allclose(each.forecast()["forecast"], whole)
