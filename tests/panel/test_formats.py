"""A format is printed, corrected, passed back and kept."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts
from skfda_ffts.cli import main

HOURS = pd.date_range("2024-01-13", periods=48, freq="h", name="time")
VALUES = np.random.default_rng(0).uniform(1, 2, (48, 4)).round(2)
BODY = [
    f"{time},{row[0]},{row[1]}"
    for time, row in zip(HOURS, VALUES, strict=True)
]


@pytest.fixture
def path(tmp_path):
    rows = [
        f"{t:%d.%m.%Y %H:%M};{v}".replace(";1.", ";1,")
        for t, v in zip(HOURS, VALUES[:, 0], strict=True)
    ]
    (path := tmp_path / "meter.csv").write_text(
        "\n".join(["Title", "Zeit;Use [kWh]", *rows, ""])
    )
    return path


def test_a_printed_format_is_the_same_value(path):
    form = ffts.infer_format(path)
    assert (form.header, form.decimal, form.spacing) == (2, ",", "1h")
    printed = eval(repr(form), {"TableFormat": ffts.TableFormat})
    assert {printed} == {form} == {*ffts.read_panel(path).ffts.formats}
    with pytest.raises(AttributeError):
        form.decimal = "."


def test_a_format_is_followed_where_a_file_alone_would_be_asked_about(
    path, read
):
    lines = ["Title", "Zeit;Use [kWh]", "01.02.2024 05:00;1,500"]
    with pytest.raises(ffts.RefusalError):
        read(lines)
    with pytest.warns(UserWarning, match="Only 4.2% of the panel"):
        found = read(lines, format=ffts.infer_format(path))["use"]
    assert found.sel(time="2024-02-01", grid=5) == 1.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"dayfirst": False},
            "Line 3: '13.01.2024 00:00' in 'Zeit' is no date",
        ),
        ({"decimal": "."}, "Line 3: .* is no number"),
        ({"spacing": "2h"}, "is out of step"),
        ({"first_line": "2"}, "first_line must be a whole number"),
        ({"units_line": 900}, "must come before first_line"),
        ({"codes": [1]}, "codes cannot be"),
        ({"variable_keys": "x"}, "is not among the columns"),
        ({"clock_rules": "x"}, "must be a zone"),
    ],
)
def test_a_wrong_format_is_not_mended_by_a_guess(path, change, message):
    with pytest.raises(ValueError, match=message):
        ffts.read_panel(path, format=ffts.infer_format(path).replace(**change))


def test_an_argument_corrects_the_format_and_what_followed_from_it(path):
    form = ffts.infer_format(path)
    assert ffts.read_panel(path, format=form, period=None)["use"].shape == (
        48,
    )
    found = ffts.read_panel(
        path, format=form, step="12h", kind={"use": "rate"}
    )
    assert_allclose(found["use"], VALUES[:, 0].reshape(2, 2, 12).mean(axis=2))


def test_a_frame_has_a_format_too():
    frame = pd.DataFrame({"t": [20240101, 20240102], "v": [1.0, 2.0]})
    form = ffts.infer_format(frame)
    assert form.date_format == "%Y%m%d"
    numbered = ffts.to_panel(
        frame, format=ffts.TableFormat(time={"t": "number"})
    )
    assert_array_equal(numbered["time"], frame["t"])


def test_a_saved_model_reads_updates_by_a_corrected_format(
    path, read, tmp_path
):
    form = ffts.infer_format(path).replace(stamps="end")
    panel = ffts.read_panel(path, format=form).head(time=2)
    ffts.save_model(ffts.NaiveForecaster().fit(panel), tmp_path / "model.nc")
    model = ffts.load_model(tmp_path / "model.nc")
    assert model.get_panel().ffts.formats == [form]
    lines = [
        "Title",
        "Zeit;Use [kWh]",
        "14.01.2024 05:00;1,5",
        "14.01.2024 06:00;-999",
        "",
    ]
    with pytest.warns(ffts.RepairWarning, match="-999"):
        assert_array_equal(
            read(lines, like=model)["use"][0, 4:6], [1.5, np.nan]
        )


def test_the_command_shows_a_format_and_takes_it_back(path, tmp_path, capsys):
    assert main(["inspect", str(path)]) == 0
    assert repr(ffts.infer_format(path)) in capsys.readouterr().out
    assert main(["inspect", str(path), "--json"]) == 0
    edited = json.loads(capsys.readouterr().out) | {"stamps": "end"}
    (tmp_path / "format.json").write_text(json.dumps(edited))
    flags = ["--format", str(tmp_path / "format.json"), "--kind", "use=rate"]
    assert main(["inspect", str(path), *flags]) == 0
    shown = capsys.readouterr().out
    assert "3 rows from 2024-01-12" in shown
    assert "kWh (rate)" in shown


@pytest.mark.parametrize(
    "lines",
    [
        ["date,v", "13/02/2024,1.5", "14/02/2024,off", "15/02/2024,3.5"],
        ["time;v", "2024-01-13;1,500", "2024-01-14;2,500"],
        ["time,v,w", *BODY[:20], "2024-01-13 19:07:00,1,1", *BODY[20:]],
        ["time~v", "2024-01-13~1", "2024-01-14~2"],
    ],
)
def test_all_advice_works_and_keeps_the_columns(read, lines):
    with pytest.raises(ffts.RefusalError, match="It reads if") as caught:
        read(lines)
    for arguments in caught.value.advice:
        assert "".join(read(lines, **arguments)) in ("v", "vw")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,v,w", *BODY[:9], "soon,1,2", *BODY[9:]], "is no date"),
        (["time,v,w", *BODY, f"{HOURS[5]},{VALUES[5, 0]},9"], "differ in 'w'"),
        (["year,v", "2020,1.05", "2021,1.10", "2022,95p"], "is no number"),
        (
            ["Report", "", ";1;2;3", "A;1,5;2,5;3,5", "B;4,5;5,5;6,5"],
            "to_panel",
        ),
        (
            ["North", "time,v,w", *BODY, "South", "time,v,w", *BODY],
            "Line 52 repeats the header.*to_panel",
        ),
    ],
)
def test_no_advice_would_lose_numbers(read, lines, cause):
    with pytest.raises(ffts.RefusalError, match=cause) as caught:
        read(lines)
    assert not caught.value.advice


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("index_name", ["time", None])
@pytest.mark.parametrize(
    ("levels", "names"),
    [
        (
            [["Close", "High", "Low", "Open"], ["ABC"]],
            ["close", "high", "low", "open"],
        ),
        (
            [["load", "wind"], ["N", "S"]],
            ["load_n", "load_s", "wind_n", "wind_s"],
        ),
    ],
)
def test_header_lines_as_pandas_writes_them(
    tmp_path, suffix, index_name, levels, names
):
    columns = pd.MultiIndex.from_product(levels, names=["what", "where"])
    frame = pd.DataFrame(VALUES, HOURS.rename(index_name), columns)
    path = tmp_path / f"a.{suffix}"
    frame.to_csv(path) if suffix == "csv" else frame.to_excel(path)
    panel = ffts.read_panel(path)
    assert [name.removesuffix("_abc") for name in panel] == names
    assert_allclose(panel.to_dataarray().values.reshape(4, 48), VALUES.T)


@pytest.mark.parametrize("header", [None, 1])
def test_a_sparse_line_of_units(read, header):
    rows = [f"Usage,{line},North" for line in BODY]
    panel = read(
        ["Type,Time,Use (kWh),Cost,Site", ",,kWh,CHF,", *rows], header=header
    )
    assert [array.attrs["units"] for array in panel.values()] == ["kWh", "CHF"]
    assert_allclose(panel["cost"].values.ravel(), VALUES[:, 1])


def test_ranges_of_years_across_or_down(read):
    across = ["age,1950-1955,1955-1960,1960-1965", "0,1,2,3", "5,4,5,6"]
    assert_array_equal(read(across)["value"].sel(time=1955), [2, 5])
    assert_array_equal(
        read(["Period,v", "1950-1954,1", "1955-1959,2"])["time"], [1950, 1955]
    )


def test_numbered_columns_are_a_curve_if_they_are_named(read):
    lines = [
        "Date,BETA,Y_R01,Y_R02,Y_R10",
        "2024-01-15,9,1,2,3",
        "2024-01-16,8,4,5,6",
    ]
    assert len(read(lines)) == 4
    panel = read(lines, columns=["Y_R01", "Y_R02", "Y_R10"])
    assert_array_equal(panel["grid"], [1, 2, 10])
    assert_array_equal(read(lines, like=panel)["y_r"], [[1, 2, 3], [4, 5, 6]])


def test_an_open_age_class_stays_where_there_are_no_finer_ones(read):
    rates = {
        "A": {"84": 1, "85": 2, "86": 3, "87+": 4, "85+": 9},
        "B": {"84": 5, "85": "", "85+": 6},
    }
    rows = [
        f"2020,{c},{age},{v}" for c in rates for age, v in rates[c].items()
    ]
    found = read(["year,country,age,v", *rows])["v"][:, 0]
    assert_array_equal(found, [[1, 2, 3, 4], [5, 6, np.nan, np.nan]])


def test_a_meters_number_is_left_out_and_its_label_stays_text(read):
    panel = read(
        ["MPRN,rain,time,v,w", *(f"10000000001,0,{line}" for line in BODY)]
    )
    assert list(panel) == ["rain", "v", "w"]
    rows = [f"{meter},{line}" for meter in ("007", "070") for line in BODY]
    assert_array_equal(
        read(["meter_id,time,v,w", *rows])["region"], ["007", "070"]
    )


def test_netcdf_cells_without_values_are_missing(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 48)
        time = file.createVariable("time", "f8", ("time",))
        time.units, time[:] = "hours since 2024-01-13", np.arange(48)
        for name, type_code in {"real": "f4", "whole": "i2"}.items():
            file.createVariable(name, type_code, ("time",))[:47] = 5
    assert_array_equal(ffts.read_panel(path).count().to_dataarray(), 47)
    values = np.array([[1, -99.9], [2, 3]], "f4")
    curves = xr.DataArray(
        values, {"time": [2020, 2021], "grid": [0, 1]}, name="v"
    )
    curves.to_netcdf(tmp_path / "b.nc")
    assert (
        ffts.read_panel(tmp_path / "b.nc", missing=[-99.9])["v"].count() == 3
    )


@pytest.mark.parametrize(
    ("header", "encoding"),
    [("Süd (°C)", "cp1252"), ("Coût (€)", "cp1252"), ("実績 (万kW)", "cp932")],
)
def test_a_code_page_is_named_once(tmp_path, header, encoding):
    path = tmp_path / "a.csv"
    path.write_bytes("\n".join([f"time,{header},w", *BODY]).encode(encoding))
    with pytest.warns(UserWarning, match=f"read as {encoding}.* encoding="):
        panel = ffts.read_panel(path)
    assert panel.ffts.formats[0].columns[0] == header
    assert ffts.read_panel(path, like=panel).equals(panel)


def test_any_other_encoding_is_named_by_the_user(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(
        "year,region,v\n2020,Plzeň,1\n2020,Přerov,2".encode("cp1250")
    )
    assert ffts.read_panel(path, encoding="cp1250")["region"][0] == "Plzeň"
    with pytest.raises(ValueError, match="The text is not in utf-8"):
        ffts.read_panel(path, encoding="utf-8")


def test_one_variable_keeps_the_format_of_its_panel(path, read):
    options = {"tz": "Europe/Berlin", "clock": "utc"}
    model = ffts.NaiveForecaster().fit(
        ffts.read_panel(path, **options)["use"][:2]
    )
    newer = read(["Zeit;Use [kWh]", "15.01.2024 00:00;1,5", ""], like=model)
    assert newer["use"].sel(grid=1) == 1.5


def test_two_questions_come_one_after_the_other(read):
    lines = ["date,v", "01/02/2024,1.5", "02/02/2024,off", "03/02/2024,3.5"]
    with pytest.raises(ffts.RefusalError, match="Pass dayfirst=True, or"):
        read(lines)
    with pytest.raises(ffts.RefusalError, match="reads if you pass missing="):
        read(lines, dayfirst=True)


@pytest.mark.parametrize(
    ("header", "form", "time"),
    [
        ("Date,Timestamp", "%F,%F %H:%M", None),
        ("Jahr,Monat,Tag,Stunde", "%Y,%m,%d,%H", None),
        ("a,b,c,d", "%Y,%m,%d,%H", [*"abcd"]),
        ("TIMESTAMP_START", "%Y%m%d%H%M", None),
    ],
)
def test_more_columns_of_time(read, header, form, time):
    rows = map("{},{}".format, HOURS.strftime(form), VALUES[:, 0])
    panel = read([f"{header},v", *rows], time=time)
    assert_array_equal(panel["time"], HOURS[::24])
    assert_array_equal(panel["v"].values.ravel(), VALUES[:, 0])


def test_a_stamp_of_publication_does_not_replace_the_date(read):
    rows = [
        f"2024-01-{day},{day}.5,2024-01-{day + 1} 07:10" for day in (15, 16)
    ]
    with pytest.raises(ffts.RefusalError, match="time='date', or time='sent'"):
        read(["date,v,sent", *rows])


def test_years_across_in_any_order_and_with_a_note(read):
    lines = [
        "2021,Land,2020,Age,2022,Note",
        "2,A,1,0,3,x",
        "5,a,4,1,6,x",
        "   ",
        "8,B,7,0,9,x",
        "2,B,1,1,3,x",
    ]
    with pytest.warns(UserWarning, match="taken as one"):
        found = read(lines)["value"].sel(region="A")
    assert_array_equal(found, [[1, 4], [2, 5], [3, 6]])


def test_a_table_whose_numbers_are_all_absent_is_refused(read):
    with pytest.raises(ValueError, match="No column of numbers"):
        read(["time,v", *(f"{time}," for time in HOURS)])


def test_a_table_without_a_header_keeps_its_first_empty_rows(read):
    lines = [f"{HOURS[0]},", *(f"{time},1.5" for time in HOURS[1:])]
    assert read(lines)["column_2"].isnull().sum() == 1


def test_a_total_asks_no_question_about_its_thousands(read):
    lines = ["time,v", *(f"{time},300" for time in HOURS), 'Total,"14,400"']
    assert read(lines)["v"].sum() == 14400


def test_a_format_on_another_file_lets_no_fault_pass(path, read):
    form, lines = ffts.infer_format(path), path.read_text().splitlines()
    with pytest.raises(ValueError, match="is not among the columns"):
        read([line.replace("kWh", "kW") for line in lines], format=form)
    with pytest.warns(ffts.RepairWarning, match="-9999"):
        read([*lines, "15.01.2024 00:00;-9999"], format=form)


@pytest.mark.parametrize(
    "label", ["Nuë Férö-Veçnüvö", "60 ℃, 94 µm № 3", "???"]
)
def test_unicode_is_taken_however_odd_its_text(read, label):
    panel = read(["year,region,v", f'2020,"{label}",1', "2020,b,2"])
    assert panel["region"][0] == label
