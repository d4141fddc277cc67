"""The layouts of grid operators, exchanges and statistical offices."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts

from .test_read_panel import hours, series

DAYS = hours("2024-06-13", 72)
COUNT = np.arange(72).reshape(3, 24)
ENDS = DAYS + pd.Timedelta("1h")


def spelled(header, spell):
    return series(map(spell, DAYS), header)


@pytest.mark.parametrize(
    "lines",
    [
        series(ENDS),
        series(ENDS.strftime("%Y-%m-%dT%H:%M:%S+02:00")),
        spelled("date,period,v", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        spelled(
            "date,hours,v",
            lambda t: f"{t:%d-%m-%Y},{t.hour:02} - {(t.hour + 1) % 24:02}",
        ),
        spelled("date,time,v", lambda t: f"{t:%d/%m/%Y,%H.%M.%S}"),
        spelled(
            "time,v",
            lambda t: (
                f"{t:%m/%d/%Y} {t.hour % 12 or 12} {'ap'[t.hour // 12]}.m. PDT"
            ),
        ),
        spelled(
            "date,v",
            lambda t: (t - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
        ),
        spelled(
            "datetime_utc,datetime_local,v",
            lambda t: f"{t + pd.Timedelta('4h')},{t}",
        ),
        [
            '"MTU, local, hourly"|"v"',
            *(f'"{t}"|{i}' for i, t in enumerate(DAYS)),
        ],
    ],
    ids=[
        "ends",
        "ends with an offset",
        "slots",
        "hour ranges",
        "dotted clock",
        "a.m.",
        "serial dates",
        "two clocks",
        "commas in quotes",
    ],
)
@pytest.mark.filterwarnings("ignore:.*end of its interval")
def test_spellings_of_time(read, lines):
    panel = read(lines)
    assert_array_equal(panel["time"], DAYS[::24])
    assert_array_equal(panel["v"], COUNT)


@pytest.mark.parametrize(
    ("first", "slots"), [("2023-03-25", 46), ("2023-10-28", 50)]
)
def test_numbered_slots_on_clock_changes(read, first, slots):
    days = hours(first, 3, "D").strftime("%Y-%m-%d")
    rows = [
        f"{day},{slot},{slot}"
        for day, n in zip(days, [48, slots, 48], strict=True)
        for slot in range(1, n + 1)
    ]
    panel = read(["settlement_date,settlement_period,v", *rows])
    assert panel["v"].shape == (3, 48)
    assert panel["v"][1, [0, -1]].data.tolist() == [1, slots]


def test_an_hour_and_an_interval(read):
    stamps = hours("2024-06-13", 192, "15min")
    lines = series(
        (f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1}" for t in stamps),
        "Delivery Date,Delivery Hour,Delivery Interval,v",
    )
    assert_array_equal(read(lines)["v"], np.arange(192).reshape(2, 96))


def test_a_passing_wider_step_is_a_gap(read):
    absent = [27, 29, 31, 33, 35]
    lines = np.delete(series(DAYS), np.add(absent, 1))
    assert np.flatnonzero(read(lines)["v"].isnull()).tolist() == absent


def test_series_that_do_not_overlap_stay_apart(read):
    rows = [f"{'ab'[i // 48]},{t},{i}" for i, t in enumerate(DAYS)]
    panel = read(["unique_id,ds,y", *rows])
    assert panel["y"].count(["time", "grid"]).data.tolist() == [48, 24]


def test_a_code_for_missing_is_pointed_out(read):
    values = np.where(COUNT.ravel() % 17 == 3, -200, 100 + COUNT.ravel())
    lines = ["time,v", *map("{},{}".format, DAYS, values)]
    with pytest.warns(UserWarning, match=r"not_missing=\[-200\]"):
        read(lines)
    assert read(lines, missing=[-200])["v"].isnull().sum() == 5


def test_a_second_key_becomes_variables(read):
    rows = [
        f"{t},{node},{kind},{i + 100 * (kind == 'LOSS')}"
        for i, t in enumerate(DAYS)
        for node in "AB"
        for kind in ("LMP", "LOSS")
    ]
    panel = read(["time,node,type,value", *rows], region="node")
    assert_array_equal(panel["lmp"].sel(region="B"), COUNT)
    assert_array_equal(panel["loss"].sel(region="A"), COUNT + 100)


def test_repeated_rows_name_the_columns_that_differ(read):
    rows = [f"{t},{i},{i}" for i, t in enumerate(DAYS)]
    lines = ["time,v,rain", *rows, f"{DAYS[5]},5,99"]
    with pytest.raises(ValueError, match=r"differ in 'rain'"):
        read(lines)
    assert_array_equal(read(lines, columns="v")["v"], COUNT)


def test_years_across_the_top_with_packed_keys(read):
    panel = read(
        [
            "freq,age,geo\\TIME_PERIOD\t2020 \t2021 \t2022 ",
            "A,Y_LT1,AT\t1.5 \t2.5 p\t: ",
            "A,Y1,AT\t3.5 \t4.5 \t5.5 ",
            "A,Y_LT1,BE\t6.5 \t7.5 \t8.5 ",
            "A,Y1,BE\t9.5 \t10.5 \t11.5 ",
        ]
    )
    [values] = panel.values()
    assert_array_equal(panel["time"], [2020, 2021, 2022])
    assert_array_equal(
        values.sel(region="AT").transpose("grid", "time"),
        [[1.5, 2.5, np.nan], [3.5, 4.5, 5.5]],
    )


def test_months_across_with_a_summary_column(read):
    months = ",".join(hours("2020", 12, "MS").strftime("%b"))
    cells = ",".join(map(str, range(12)))
    panel = read(
        [f"Year,{months},Annual", f"2020,{cells},66", f"2021,{cells},66"]
    )
    assert_array_equal(panel["value"], [range(12)] * 2)


def test_age_groups_and_subtotals(read):
    ages = ["< 1 year", "1 to 4 years", "5-9 years", "85+ years"]
    rows = [
        row
        for year in (2020, 2021)
        for row in (
            *(f",{year},{age},{i}" for i, age in enumerate(ages)),
            f"Total,{year},,6",
        )
    ]
    panel = read(["Notes,Year,Age,Deaths", *rows])
    assert_array_equal(panel["grid"], [0, 1, 5, 85])
    assert_array_equal(panel["deaths"], [range(4)] * 2)


def test_numbers_as_spreadsheets_write_them(read):
    cells = ["$65.03", "(33.0)", "33.0-", "#DIV/0!", "1.5"]
    days = hours("2024-01-01", 5, "D").strftime("%Y-%m-%d")
    panel = read(["date,v", *map("{},{}".format, days, cells)])
    assert_allclose(panel["v"], [65.03, -33, -33, np.nan, 1.5])


def test_several_files_make_one_panel(tmp_path):
    lines = series(DAYS, "time,price")
    files = {
        "early.csv": lines[:25],
        "late.csv": lines[:1] + lines[25:],
        "weather.csv": series(DAYS[::3], "time,wind"),
        "other.csv": series(DAYS[24:], "time,price"),
    }
    for name, text in files.items():
        (tmp_path / name).write_text("\n".join(text))
    paths = [tmp_path / name for name in files]
    panel = ffts.read_panel(paths[:3])
    assert_array_equal(panel["price"], COUNT)
    assert panel["wind"].sizes == {"time": 3, "grid_wind": 8}
    xr.testing.assert_equal(ffts.read_panel(paths[1::-1]), panel[["price"]])
    with pytest.raises(ValueError, match=r"other\.csv.* on 2024-06-14"):
        ffts.read_panel(paths)
