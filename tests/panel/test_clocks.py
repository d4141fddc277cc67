"""Stamps are moved from the clock that a table states, and never guessed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import skfda_ffts as ffts

WINTER, SUMMER, SPRING = (
    pd.date_range(first, periods=96, freq="h")
    for first in ("2024-01-13", "2024-07-13", "2024-03-29")
)


def hours(header, stamps, form="%Y-%m-%d %H:%M"):
    """Return a table whose values are the hours as they are written."""
    return [f"{header},v", *(f"{t:{form}},{t.hour}" for t in stamps)]


def at_noon(panel):
    return panel["v"].isel(time=-2).sel(grid=12).item()


@pytest.mark.parametrize(
    ("header", "stamps", "tz", "expected"),
    [
        ("Time (CET)", WINTER, "Europe/London", 13),
        ("Time (CET/CEST)", SUMMER, "Europe/London", 13),
        ("Time (CET)", SPRING, "Europe/London", 12),  # it never changes
        ("Time (CET)", SPRING.drop("2024-03-31 02:00"), "Europe/London", 13),
        ("Time (PDT)", SUMMER, "America/New_York", 9),
        ("datetime_ept", SUMMER, "UTC", 8),
        ("Time (CST)", WINTER, "America/Chicago", 12),
        ("Time (CST)", SUMMER, "Asia/Shanghai", 12),
        ("Time [Asia/Tokyo]", WINTER, "UTC", 21),
        ("Time (UTC-5)", SUMMER, "America/New_York", 11),
        ("Time (Etc/GMT+5)", WINTER, "UTC", 7),
        ("TimeUTC", WINTER, "Europe/Berlin", 11),
        ("Local time", SUMMER, "Europe/Berlin", 12),
        ("Time", WINTER, "Europe/London", 12),
    ],
)
def test_a_stated_clock_is_moved(read, header, stamps, tz, expected):
    assert at_noon(read(hours(header, stamps), tz=tz)) == expected


@pytest.mark.parametrize(
    ("header", "stamps", "tz", "answers"),
    [
        ("Time", SUMMER, "Europe/Berlin", {"local": 12, "utc": 10}),
        ("Ist-Zeit", SUMMER, "Europe/Berlin", {"local": 12, "utc": 10}),
        ("Time", SPRING, "Europe/Berlin", {"local": 12, "utc": 10}),
        (
            "Time (CET)",
            SUMMER,
            "Europe/Berlin",
            {"Europe/Berlin": 12, "UTC+01:00": 11},
        ),
        (
            "Time (CST)",
            SUMMER,
            "UTC",
            {"America/Chicago": 7, "UTC-06:00": 6, "Asia/Shanghai": 20},
        ),
    ],
)
def test_two_clocks_that_fit_are_asked_about(
    read, header, stamps, tz, answers
):
    with pytest.raises(ffts.RefusalError, match="is unclear") as caught:
        read(hours(header, stamps), tz=tz)
    assert {a["clock"] for a in caught.value.advice} >= answers.keys()
    for clock, expected in answers.items():
        assert (
            at_noon(read(hours(header, stamps), tz=tz, clock=clock))
            == expected
        )


def test_standard_time_in_each_cell_never_changes(read):
    lines = hours("time", SUMMER, "%Y-%m-%d %H:%M EST")
    assert at_noon(read(lines, tz="America/New_York")) == 11


def test_a_winter_does_not_settle_the_summers_clock(read):
    panel = read(hours("Time (CET)", SPRING[:48]), tz="Europe/Berlin")
    with pytest.raises(ffts.RefusalError, match="clock='UTC\\+01:00'"):
        read(hours("Time (CET)", SPRING[72:]), like=panel)


def test_offsets_give_the_same_days_under_a_date_format(read):
    form = "%d/%m/%Y %H:%M %z"
    lines = hours("time", SUMMER.tz_localize("America/New_York"), form)
    assert at_noon(read(lines, date_format=form)) == at_noon(read(lines)) == 12


def test_a_fixed_offset_goes_back_to_a_table():
    values = pd.Series(1.0, WINTER.tz_localize("+01:00"), name="v")
    assert_array_equal(ffts.to_table(ffts.to_panel(values))["time"], WINTER)


@pytest.mark.parametrize(
    "header",
    ["Read Date and End Time", "IntervalEnd", "period_end", "Datum bis"],
)
def test_a_header_says_that_stamps_are_ends(read, header):
    assert at_noon(read(hours(header, WINTER))) == 13


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("on_new_clock", [True, False])
def test_ends_at_a_clock_change_in_either_convention(
    read, first, on_new_clock
):
    step, zone = pd.Timedelta("15min"), "Europe/Berlin"
    last = pd.Timestamp(first) + pd.Timedelta(days=3)
    starts = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
    ends = (
        (starts + step).tz_localize(None)
        if on_new_clock
        else starts.tz_localize(None) + step
    )
    rows = map("{},{}".format, ends, starts.hour + starts.minute / 60)
    panel = read(["end time,v", *rows])
    assert_array_equal(panel["v"], [np.arange(96) / 4] * 3)


def test_offsets_explain_the_clock_change_of_any_zone(read):
    stamps = pd.date_range(
        "2024-10-30", periods=73, freq="h", tz="Africa/Cairo"
    )
    assert_array_equal(read(hours("time", stamps, ""))["v"], [range(24)] * 3)


def test_a_markets_dates_show_its_zone(read):
    utc = SUMMER.tz_localize("Europe/London").tz_convert("UTC")
    rows = (
        f"{u:%FT%TZ},{t:%F},{t.hour + 1},{t.hour}.5"
        for u, t in zip(utc, SUMMER, strict=True)
    )
    assert at_noon(read(["start,date,period,v", *rows])) == 12.5


def test_years_of_two_digits_stay_together(read):
    months = pd.date_range("1960-01", "2023-12", freq="MS")
    panel = read(hours("date", months, "%b-%y"), period="Y")
    assert_array_equal(panel["time"].dt.year, range(1960, 2024))
    with pytest.raises(ValueError, match="65 may be 2065 or 1965"):
        read(hours("date", months[:72], "%b-%y"))


@pytest.mark.parametrize(
    ("header", "form"),
    [("Time (UTC+1)", "%F %H:%M"), ("Time", "%F %H:%M+01:00")],
)
def test_files_on_different_clocks_need_a_zone(tmp_path, header, form):
    files = {
        "a.csv": hours("Time (UTC)", WINTER),
        "b.csv": hours(header, WINTER, form),
    }
    files["b.csv"][0] = f"{header},w"
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines))
    with pytest.raises(ffts.RefusalError, match="in the zones UTC, UTC"):
        ffts.read_panel(sorted(tmp_path.iterdir()))
    panel = ffts.read_panel(sorted(tmp_path.iterdir()), tz="UTC")
    assert panel.sel(
        time="2024-01-14", grid=12
    ).to_dataarray().values.tolist() == [12, 13]


def test_the_word_to_within_a_header_marks_no_end(read):
    assert at_noon(read(hours("Time (converted to UTC)", WINTER))) == 12
    assert at_noon(read(hours("Valid to (UTC)", WINTER))) == 13


def test_the_doubled_hour_of_several_series_that_run_backwards(read):
    stamps = pd.date_range("2024-10-26", periods=72, freq="h", tz="UTC")
    rows = [
        f"{t.tz_convert('Europe/Berlin'):%F %T},{zone},{t.hour}"
        for t in stamps
        for zone in "abc"
    ]
    panel = read(["Time (CET/CEST),zone,v", *rows[::-1]], tz="UTC")
    assert_array_equal(panel["v"][0], [range(24)] * 3)
