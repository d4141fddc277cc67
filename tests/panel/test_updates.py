"""Downloads that are read as an earlier panel's files were."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts

# The last day, 3 February, could be read as 2 March.
HOURS = pd.date_range("2024-01-10", "2024-02-03 23:00", freq="h")
VALUES = np.random.default_rng(0).integers(1000, 9000, len(HOURS)) / 1000
VALUES[0] = 1.25  # shows the decimal mark, which later values leave open
HOUR, LAST = pd.Timedelta("1h"), slice(-24, None)


def lines(header, spell, rows):
    return [header, *map(spell, HOURS[rows], VALUES[rows])]


def plain(time, value):
    return f"{time},{value}"


@pytest.fixture
def fitted(read):
    return read(lines("time,load [kW]", plain, slice(-24)))


LAYOUTS = {
    "day first": ("time,v", lambda t, v: f"{t:%d/%m/%Y %H:%M},{v}", {}),
    "month first": ("time,v", lambda t, v: f"{t:%m/%d/%Y %H:%M},{v}", {}),
    "comma": ("time;v", lambda t, v: f"{t};{v}".replace(".", ","), {}),
    "ends": ("time,v", lambda t, v: f"{t + HOUR},{v}", {"stamps": "end"}),
    "hours from 1": (
        "date,hour,v",
        lambda t, v: f"{t:%F},{t.hour + 1},{v}",
        {},
    ),
    "utc": (
        "time,v",
        lambda t, v: f"{t - HOUR},{v}",
        {"tz": "Europe/Berlin", "clock": "utc"},
    ),
    "offsets": ("time,v", lambda t, v: f"{t}+01:00,{v}", {}),
}


@pytest.mark.parametrize("rows", [LAST, [-20, -19], [-15], [-22, -17, -3]])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_reading_moves_however_few_come(read, layout, rows):
    header, spell, options = LAYOUTS[layout]
    panel = read(lines(header, spell, slice(-24)), **options)
    newer = read(lines(header, spell, rows), like=panel)
    expected = np.full(24, np.nan)
    expected[rows] = VALUES[rows]
    assert_array_equal(newer["time"], HOURS[[-24]])
    assert_allclose(newer["v"][0], expected)


def test_ends_that_the_fit_worked_out_are_remembered(read):
    header, spell, _ = LAYOUTS["ends"]
    with pytest.warns(UserWarning, match="end of its interval"):
        panel = read(lines(header, spell, slice(-24)))
    newer = read(lines(header, spell, slice(-24, -15)), like=panel)
    assert_allclose(newer["v"][0, :9], VALUES[-24:-15])


def test_a_saved_model_keeps_the_marks_and_takes_more(read, tmp_path):
    panel = read(lines("time,v", plain, slice(-24)), missing=[-999])
    ffts.save_model(ffts.NaiveForecaster().fit(panel), tmp_path / "model.nc")
    model = ffts.load_model(tmp_path / "model.nc")
    text = ["time,v", *map(plain, HOURS[LAST], [-999, -1, 5])]
    newer = read(text, like=model, missing=[-1])
    assert_array_equal(newer["v"][0, :3], [np.nan, np.nan, 5])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("kW", "MW", 1000 * VALUES[LAST]),
        ("°C", "°F", (VALUES[LAST] - 32) / 1.8),
        ("EUR/MWh", "€/kWh", 1000 * VALUES[LAST]),
    ],
)
def test_another_unit_is_converted(read, old, new, expected):
    panel = read(lines(f"time,v [{old}]", plain, slice(-24)))
    with pytest.warns(UserWarning, match=f"converted to {old}"):
        newer = read(lines(f"time,v [{new}]", plain, LAST), like=panel)
    assert_allclose(newer["v"][0], expected)
    assert newer["v"].attrs["units"] == old


@pytest.mark.parametrize(
    ("header", "spell", "options", "message"),
    [
        ("time,load [kWh]", plain, {}, "in kW at the fit, and is in kWh"),
        ("time,demand [kW]", plain, {}, "lacks 'load', and has 'demand'"),
        ("time,load", plain, {"period": "W"}, "would cut other curves"),
        ("time,load", lambda t, v: f"{t}Z,{v}", {}, "on a local clock"),
        (
            "time,load",
            lambda t, v: f"{t + 700 * HOUR},{v}",
            {},
            "supply those from 2024-02-03",
        ),
    ],
)
def test_a_contradiction_is_refused_by_name(
    read, fitted, header, spell, options, message
):
    with pytest.raises(ValueError, match=message):
        read(lines(header, spell, LAST), like=fitted, **options)


def test_another_step_is_averaged_or_repeated(read, fitted):
    halves = pd.date_range("2024-02-03", periods=48, freq="30min")
    with pytest.warns(UserWarning, match="averaged"):
        finer = read(
            ["time,load", *map(plain, halves, range(48))], like=fitted
        )
    assert_allclose(finer["load"][0], np.arange(0.5, 48, 2))
    with pytest.warns(UserWarning, match="repeated over their span"):
        coarser = read(
            lines("time,load", plain, slice(-24, None, 3)), like=fitted
        )
    assert_allclose(coarser["load"][0], np.repeat(VALUES[-24::3], 3))


def test_amounts_keep_their_total_on_the_fitted_step(read):
    panel = read(lines("time,v [kWh]", plain, slice(-24)))
    with pytest.warns(UserWarning, match="split over their span"):
        coarser = read(lines("time,v", plain, slice(-24, None, 3)), like=panel)
    assert_allclose(coarser["v"][0], np.repeat(VALUES[-24::3] / 3, 3))
    halves = pd.date_range("2024-02-03", periods=48, freq="30min")
    with pytest.warns(UserWarning, match="was summed"):
        finer = read(["time,v", *map(plain, halves, [1.5] * 48)], like=panel)
    assert_allclose(finer["v"][0], 3)
    with pytest.raises(ValueError, match="revisions of those, or their sums"):
        read(lines("time,v", plain, slice(24, 48, 3)), like=panel)


def test_an_unknown_kind_is_asked_for_when_the_step_changes(read):
    panel = read(lines("time,v", plain, slice(-24)))
    text = lines("time,v", plain, slice(-24, None, 3))
    with pytest.raises(ffts.RefusalError, match="'v' is unclear"):
        read(text, like=panel)
    with pytest.warns(UserWarning, match="repeated over their span"):
        assert read(text, like=panel, kind="rate")["v"].count() == 24


def test_each_meter_keeps_its_own_step_in_a_short_update(read):
    def table(rows):
        meters = [("fine", rows), ("coarse", rows[::3])]
        cells = [
            f"{HOURS[i]},{n},{VALUES[i]}" for n, own in meters for i in own
        ]
        return ["time,meter,v [kWh]", *cells]

    newer = read(table(range(576, 582)), like=read(table(range(576))))["v"]
    assert_allclose(newer[0, 0, :6], VALUES[576:582])
    assert_allclose(newer[1, 0, :6], np.repeat(VALUES[[576, 579]] / 3, 3))


def test_a_revision_of_every_third_hour_leaves_the_others(read, fitted):
    model = ffts.NaiveForecaster().fit(fitted)
    text = ["time,load", *(f"{time},7" for time in HOURS[24:48:3]), ""]
    expected = fitted["load"].copy()
    expected[1, ::3] = 7
    model.update(read(text, like=model))
    assert_array_equal(model.get_panel()["load"], expected)


def test_a_skipped_day_is_an_empty_row(read, fitted):
    with pytest.warns(UserWarning, match="No update has brought 2024-02-02"):
        newer = read(
            lines("time,load", plain, LAST), like=fitted.head(time=23)
        )
    assert_array_equal(newer["load"].count("grid"), [0, 24])


def test_each_file_keeps_its_own_clock(tmp_path):
    def write(rows):
        files = {
            "meter": lines("time,load", plain, rows),
            "weather": lines(
                "time,wind", lambda t, v: f"{t - HOUR}Z,{v}", rows
            ),
        }
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text("\n".join(text), "utf-8")
        return [tmp_path / f"{name}.csv" for name in files]

    panel = ffts.read_panel(
        write(slice(-24)), tz="Europe/Berlin", clock="local"
    )
    xr.testing.assert_equal(panel["load"], panel["wind"])
    for path, name in zip(write(LAST), ["load", "wind"], strict=True):
        newer = ffts.read_panel(path, like=panel)
        assert_allclose(newer[name], [VALUES[LAST]])
    with pytest.raises(ValueError, match="would shift them"):
        ffts.read_panel(path, like=panel, tz="Europe/London")


@pytest.mark.filterwarnings("ignore:The stamps are on another clock")
@pytest.mark.parametrize(
    ("fitted_in", "sent_in"),
    [
        ("Europe/London", "Europe/London"),
        ("Atlantic/Azores", "Atlantic/Azores"),
        ("Etc/GMT-1", "America/New_York"),
    ],
)
def test_offsets_of_a_winter_do_not_fix_the_zone(read, fitted_in, sent_in):
    stamps = pd.date_range(
        "2024-03-10", "2024-04-02 23:00", freq="h", tz=fitted_in
    )
    panel = read(["time,v", *(f"{t},{t.hour}" for t in stamps[:480])])
    sent = (f"{t.tz_convert(sent_in)},{t.hour}" for t in stamps[480:])
    assert_array_equal(read(["time,v", *sent], like=panel)["v"][-1], range(24))


def test_an_interpolation_replaces_no_stored_reading(read):
    panel = read(lines("time,v", plain, slice(None)), fill=3)
    assert read(lines("time,v", plain, [-9, -6]), like=panel)["v"].count() == 2
    newer = read(lines("time,v", plain, [-9, -6]), like=panel.head(time=24))
    assert newer["v"].count() == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2024-02-03 01:00;1.500", "may have a decimal mark"),
        ("2024-02-01;1\n2024-02-02;2", "without a time of day"),
        ("2024-02-03 01:00;1\n2024-03-02 01:00;2", "jumps from 2024-02-03"),
    ],
)
def test_what_would_be_stored_wrongly_is_refused(read, text, message):
    header, spell, _ = LAYOUTS["comma"]
    panel = read(lines(header, spell, slice(-24)))
    with pytest.raises(ValueError, match=message):
        read([header, text], like=panel)


def test_a_column_that_stays_empty_is_no_new_grid_point(read):
    text = ["date,1 Yr,2 Yr,5 Yr", "2024-02-01,1,,3", "2024-02-02,2,,4"]
    assert_array_equal(read(text, like=read(text))["value"], [[1, 3], [2, 4]])


def test_a_blank_file_gives_blank_rows(read, fitted):
    with pytest.warns(UserWarning, match="has dates, but no values"):
        newer = read(["time,load", "2024-02-03 00:00,"], like=fitted)
    assert newer["load"].shape == (1, 24)
    assert not newer["load"].count()


def test_a_region_keeps_the_spelling_of_the_fit(read):
    panel = read(
        ["year,region,v", "2020,Bern,1", "2020,Genf,2", "2021,Bern,3"]
    )
    with pytest.warns(UserWarning, match="'BERN' differs from 'Bern'"):
        newer = read(["year,region,v", "2022,BERN,5"], like=panel)
    assert_array_equal(newer["region"], ["Bern"])


def test_a_stored_name_may_hold_the_units(read):
    frame = pd.DataFrame({"Use (kWh)": VALUES[:-24]}, HOURS[:-24])
    text = lines("time,Use\uff08kWh\uff09", plain, LAST)
    assert list(read(text)) == ["use"]
    newer = read(text, like=ffts.to_panel(frame))
    assert_allclose(newer["Use (kWh)"][0], VALUES[LAST])


@pytest.mark.filterwarnings("ignore:'v' has a longer step")
def test_hourly_slots_after_quarter_hours(read):
    def slots(days, count):
        rows = (
            f"2024-03-{d},{n},{n}.5" for d in days for n in range(1, count + 1)
        )
        return ["Date,Period,v (MW)", *rows]

    panel = read(slots(range(25, 29), 96))
    newer = read(slots([29, 30], 24), like=panel)["v"]
    assert_array_equal(newer, [np.repeat(np.arange(24) + 1.5, 4)] * 2)
    with pytest.raises(ValueError, match="or an unfinished day") as refusal:
        read(slots([29], 24), like=panel)
    hours, quarters = refusal.value.advice
    whole = read(slots([29], 24), like=panel, **hours)["v"]
    assert_array_equal(whole, newer[:1])
    morning = read(slots([29], 24), like=panel, **quarters)["v"]
    assert_array_equal(morning[0, :24], np.arange(24) + 1.5)
    assert read(slots([29], 30), like=panel)["v"].count() == 30


def test_a_few_amounts_at_a_longer_step_are_not_taken_as_single_ones(read):
    panel = read(lines("time,v [kWh]", plain, slice(-24)))
    with pytest.raises(ValueError, match="single readings, or sums"):
        read(lines("time,v", plain, slice(-24, -12, 2)), like=panel)
    for rows in (slice(-24, -12), [30, 34]):  # a morning, and two revisions
        newer = read(lines("time,v", plain, rows), like=panel)["v"]
        assert_allclose(newer.sum(), VALUES[rows].sum())
        assert newer.count() == len(VALUES[rows])


def test_a_short_day_of_hours_after_quarter_hours(read):
    zone = "Europe/Berlin"
    quarters = pd.date_range("2024-03-28", periods=288, freq="15min", tz=zone)
    panel = read(["time,v [kWh]", *map(plain, quarters, VALUES)])
    hours = pd.date_range("2024-03-31", periods=23, freq="h", tz=zone)
    with pytest.warns(UserWarning, match="split over their span"):
        newer = read(
            ["time,v [kWh]", *map(plain, hours, [4] * 23)], like=panel
        )
    assert_array_equal(newer["v"][0].dropna("grid"), [1] * 92)
