import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts

from ..helpers import make_panel


def series(stamps, header="time,v"):
    return [header, *(f"{stamp},{i}" for i, stamp in enumerate(stamps))]


def hours(start, n, freq="h", **options):
    return pd.date_range(start, periods=n, freq=freq, **options)


def test_binary_formats(tmp_path):
    table = pd.DataFrame(
        {"Time": hours("2024-01-01", 48), "Price": np.arange(48) / 8}
    )
    table.to_excel(tmp_path / "a.xlsx", startrow=2, index=False)
    table.set_index("Time").to_parquet(tmp_path / "a.parquet")
    table.set_index("Time").to_xarray().to_netcdf(tmp_path / "a.nc")
    for name, options in {
        "a.xlsx": {},
        "a.parquet": {},
        "a.nc": {"time": "Time"},
    }.items():
        found = ffts.read_panel(tmp_path / name, **options)["price"]
        assert_array_equal(found, np.arange(48).reshape(2, 24) / 8)
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        for sheet in "ab":
            table.to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(ValueError, match="pass sheet='a', or sheet='b'"):
        ffts.read_panel(tmp_path / "b.xlsx")
    panel = make_panel()
    panel.to_netcdf(tmp_path / "p.nc")
    panel.to_zarr(tmp_path / "p.zarr", consolidated=False)
    for name in ("p.nc", "p.zarr"):
        xr.testing.assert_identical(ffts.read_panel(tmp_path / name), panel)


def test_space_separated_with_open_ages(read):
    panel = read(
        "Rates, by age\n\n  Year  Age  Male\n  1990  0  0.5\n  1990  110+  "
        ".\n  1991  0  0.25\n  1991  110+  6\n"
    )
    assert_array_equal(panel["grid"], [0, 110])
    assert_array_equal(panel["male"], [[0.5, np.nan], [0.25, 6]])
    assert read(["time v", *(f"{t} 1" for t in hours("2024", 48))])[
        "v"
    ].shape == (2, 24)


def berlin(start, n):
    return hours(start, n, tz="Europe/Berlin")


SPELLINGS = {
    "local": (lambda t: t.strftime("%d.%m.%Y %H:%M"), {}),
    "local, with its zone": (
        lambda t: t.tz_localize(None),
        {"tz": "Europe/Berlin"},
    ),
    "offsets": (lambda t: [stamp.isoformat() for stamp in t], {}),
    "intervals": (
        lambda t: t.strftime("%d/%m/%Y %H:%M - %d/%m/%Y %H:59 (%Z)"),
        {},
    ),
    "UTC": (
        lambda t: t.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ"),
        {"tz": "Europe/Berlin"},
    ),
    "bare UTC": (lambda t: t.tz_convert(None), {"tz": "Europe/Berlin"}),
    "Unix": (lambda t: t.as_unit("s").asi8, {"tz": "Europe/Berlin"}),
}


@pytest.mark.parametrize(
    ("spell", "options"), SPELLINGS.values(), ids=SPELLINGS
)
def test_clock_changes(read, spell, options):
    spring = read(series(spell(berlin("2024-03-30", 71))), **options)
    assert spring["v"][1, :4].data.tolist() == [24, 25, 25.5, 26]
    assert spring.attrs["clock_interpolated"] == "2024-03-31 02:00:00"
    autumn = read(series(spell(berlin("2024-10-26", 73))), **options)
    assert autumn["v"][1, :4].data.tolist() == [24, 25, 26.5, 28]
    assert autumn["v"].shape == spring["v"].shape == (3, 24)


def test_clock_changes_in_quarter_hours_and_in_america(read):
    stamps = hours(
        "2024-03-10", 92, "15min", tz="America/New_York"
    ).tz_localize(None)
    assert_allclose(read(series(stamps))["v"][0, 7:13], np.linspace(7, 8, 6))


def test_hour_ending(read):
    days = ["2024-10-26"] * 24 + ["2024-10-27"] * 25
    numbered = [
        f"{d},{h}"
        for d, h in zip(days, [*range(1, 25), *range(1, 26)], strict=True)
    ]
    panel = read(series(numbered, "Date,Hour Ending,v"))
    assert panel["v"][1, [0, 2, 23]].data.tolist() == [24, 26.5, 48]
    expected = np.arange(48).reshape(2, 24)
    clocks = [f"2024-01-0{d} {h:02}:00" for d in (1, 2) for h in range(1, 25)]
    assert_array_equal(read(series(clocks))["v"], expected)
    with pytest.warns(UserWarning, match="stamps='start'"):
        assert_array_equal(
            read(series(hours("2024-01-01 01:00", 48)))["v"], expected
        )
    assert read(series(hours("2024-01-01 01:00", 48)), stamps="start")[
        "v"
    ].shape == (3, 24)


def test_gas_day_and_partial_days(read):
    panel = read(series(hours("2024-01-01", 48)), day_start="06:00")
    assert_array_equal(panel["time"], hours("2023-12-31", 3, "D"))
    assert_array_equal(panel["v"][1], np.arange(6, 30))
    assert panel["v"].isnull().sum("grid").data.tolist() == [18, 0, 6]


def test_from_hours_to_quarter_hours(read):
    lines = series(
        hours("2025-09-30", 24).append(hours("2025-10-01", 96, "15min"))
    )
    panel = read(lines, kind="rate")
    assert_array_equal(panel["v"], [np.repeat(range(24), 4), range(24, 120)])
    assert "2025-09-30" in panel.attrs["longer_steps_spread_between"]
    assert read(lines, step="1h", kind="rate")["v"][:, 1].data.tolist() == [
        1,
        29.5,
    ]


def test_gaps_stay_unless_filled(read):
    lines = series(hours("2024-01-01", 120))
    del lines[49:73], lines[24:26]
    panel = read([*lines, lines[1]])
    assert panel["v"].isnull().sum("grid").data.tolist() == [1, 1, 24, 0, 0]
    assert panel.attrs["repeats_dropped"] == "2024-01-01"
    filled = read(lines, fill=2)
    assert_array_equal(filled["v"][:2], np.arange(48).reshape(2, 24))
    assert filled["v"].isnull().sum() == 24
    assert filled.attrs["filled"].startswith("2 values")


def test_sensor_stream(read):
    ticks = np.cumsum(np.random.default_rng(0).integers(7, 14, 300))
    ticks = np.delete(ticks, range(140, 170))
    lines = [
        "timestamp,x,label",
        *(f"{1657533977000 + t},{t / 8},SIT" for t in ticks),
    ]
    panel = read(lines, period="1s")
    assert_allclose(panel["grid"], np.arange(100) / 100)
    flat, expected = panel["x"].data.ravel(), np.arange(panel["x"].size) * 10
    assert_allclose(flat[~np.isnan(flat)], expected[~np.isnan(flat)] / 8)
    assert np.isnan(
        flat[(expected > ticks[139]) & (expected < ticks[140])]
    ).all()
    assert np.isfinite(flat).sum() > 260


def test_labels_units_footers_and_months(read):
    panel = read(
        "Date,10 Yr,1 Mo,6 Mo\n01/31/2024,3,1,-999\n01/30/2024,4,2,5\nSource: "
        "us",
        missing=[-999],
    )
    assert_allclose(panel["grid"], [1 / 12, 0.5, 10])
    assert_array_equal(panel["value"], [[2, 5, 4], [1, np.nan, 3]])
    assert panel.attrs["left_out"] == "line 4"
    panel = read("Time;Load\n;MW\n2024-01-01 00:00;1\n2024-01-01 12:00;2")
    assert panel["load"].attrs == {"units": "MW", "cell_methods": "time: mean"}
    for lines in (
        series(
            [f"{y},{m}" for y in (2020, 2021) for m in range(1, 13)],
            "Year,Month,v",
        ),
        series(hours("2020", 24, "MS").strftime("%Y%m")),
        series(hours("2020", 24, "MS").strftime("%b %Y")),
    ):
        assert_array_equal(
            read(lines, period="Y")["v"], np.arange(24).reshape(2, 12)
        )


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (
            "date,v\n01/02/2024,1\n01/03/2024,2",
            "Line 2: .*dayfirst=",
            {"dayfirst": False},
            [1, 2],
        ),
        (
            "date;v\n2024-01-01;1.234\n2024-01-02;987",
            "Line 2: .*decimal=",
            {"decimal": ","},
            [1234, 987],
        ),
        (
            'date,v\n2024-01-01,5\n2024-01-02,"1,234"',
            "Line 3: .*decimal=",
            {"decimal": "."},
            [5, 1234],
        ),
        (
            "date,v\n2024-01-01,5\n2024-01-02,oops",
            "Line 3: 'oops' .*missing=",
            {"missing": ["oops"]},
            [5, np.nan],
        ),
        (
            "a,b,v\n2020-01-01,2024-01-01,1\n2020-01-02,2024-01-02,2",
            "time='a', or time='b'",
            {"time": "B"},
            [1, 2],
        ),
    ],
)
def test_the_error_names_the_argument_that_settles_it(
    read, text, message, options, expected
):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert_array_equal(read(text, **options)["v"], expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "2024-01-01 03:00:00,99",
            "repeats time 2024-01-01 03:00:00, in line 5 and line 31",
        ),
        ("2202-01-02 05:00:00,1", "Line 31: 2202-01-02 05:00:00 is far from"),
        (
            "2024-01-02 05:07:00,1",
            "Line 31: 2024-01-02 05:07:00 is out of step",
        ),
        (
            "2024-02-30 05:00:00,1",
            "Line 31: '2024-02-30 05:00:00' in 'time' is no date",
        ),
        ("2024-01-02 05:00:00,inf", "Line 31: .* is (infinite|no number)"),
        ("2024-01-02 05:00:00,1,5", "Line 31 has a value in column 3"),
        (",1", "Line 31 has values, but nothing in 'time'"),
    ],
)
def test_a_faulty_line_is_named(read, line, message):
    lines = series(hours("2024-01-01", 72))
    lines[30] = line
    with pytest.raises(ValueError, match=r"data\.csv: .*" + message):
        read(lines)


@pytest.mark.slow
def test_faults_far_down_a_large_file(read):
    lines = ["t;v", *(f"{t};1,5" for t in hours("2000", 300_000).astype(str))]
    lines[299_000] = lines[299_000].replace("1,5", "1.234,5")
    assert read(lines)["v"].sum() == 1.5 * 300_000 + 1233
    lines[1000] += ";7"
    with pytest.raises(ValueError, match="line 1001"):
        read(lines)


def test_a_grid_of_unique_values_is_refused(read):
    days = hours("2000", 5000, "D").strftime("%F").repeat(4)
    with pytest.raises(
        ValueError, match=r"20000 different labels for the grid.* line 2"
    ):
        read(
            series(
                [f"{day},{i / 7}" for i, day in enumerate(days)], "date,grid,v"
            )
        )


@pytest.mark.parametrize(
    "content",
    [b"", b"a,b\n", b"hello\nworld", b"\x00\x01\x02\xff" * 9, b"PK\3\4 no"],
)
def test_what_is_no_table(tmp_path, content):
    (tmp_path / "x.csv").write_bytes(content)
    with pytest.raises(ValueError, match=r"x\.csv"):
        ffts.read_panel(tmp_path / "x.csv")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            b"year,a,b\n2020,1,12 EUR\n2021,2,13 EUR\n",
            "Line 2: '12 EUR' in 'b' has units",
        ),
        (b"date,a,b\n", "No rows"),
    ],
)
def test_what_would_be_misread_in_silence_is_refused(tmp_path, data, message):
    (path := tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        ffts.read_panel(path)


def test_grid_labels_may_have_units_below_them(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "Date,2 Yr,1 Yr\n,%,%\n2024-01-02,4.5,4.25\n2024-01-03,4,3\n"
    )
    value = ffts.read_panel(path)["value"]
    assert value.attrs["units"] == "%"
    assert value.to_numpy().tolist() == [[4.25, 4.5], [3, 4]]


def test_a_workbook_error_is_missing_and_noted(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in [
        ["year", "x"],
        [2020, 1],
        [2021, "#DIV/0!"],
        [2022],
        [2023, 4],
    ]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    panel = ffts.read_panel(tmp_path / "book.xlsx")
    assert panel["x"].isnull().to_numpy().tolist() == [
        False,
        True,
        True,
        False,
    ]
    assert panel.attrs["error_cells_read_as_missing"] == "line 3"
