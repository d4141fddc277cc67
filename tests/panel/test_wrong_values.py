"""Values that must not be read as they stand: cut, coded or in other units."""

import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts

HOURS = pd.date_range("2024-01-10", periods=24 * 6, freq="h")
LOAD = np.random.default_rng(0).integers(50_000, 59_000, len(HOURS))
TABLE = pd.DataFrame({"time": HOURS, "load": LOAD, "wind": LOAD // 10})


def csv(table):
    return table.to_csv(index=False, lineterminator="\n")


@pytest.fixture
def model(read):
    return ffts.NaiveForecaster("load").fit(read(csv(TABLE[:-24])))


@pytest.mark.filterwarnings("ignore:.*line break")
@pytest.mark.parametrize("rows", [slice(-48, -30), slice(-24, None)])
def test_no_cut_within_the_last_line_brings_a_wrong_value(read, rows):
    panel, whole = read(csv(TABLE[:-24])), read(csv(TABLE))
    text = csv(TABLE[rows])
    for cut in range(1, len(text.splitlines()[-1]) + 1):
        newer = read(text[:-cut], like=panel)
        assert not (abs(newer - whole) > 0).to_dataarray().any()
        assert newer["load"].count() >= len(TABLE[rows]) - 1


def test_a_cut_line_is_left_out_and_a_whole_one_is_taken(read, model):
    text = csv(TABLE[["time", "load"]][-24:])
    with pytest.warns(UserWarning, match="no line break at its end"):
        assert read(text[:-1], like=model)["load"].count() == 24
    with pytest.warns(ffts.RepairWarning, match="stops within line 25"):
        assert read(text[:-3], like=model)["load"].count() == 23


def test_a_cut_number_among_those_of_varying_width(read, model):
    text = csv(TABLE[["time", "load"]][-4:].assign(load=[5, 120, 340, 87]))
    with pytest.warns(ffts.RepairWarning, match="left out"):
        assert read(text[:-2], like=model)["load"].count() == 3


def test_first_digits_never_replace_a_reading(read):
    panel = read(csv(TABLE)[:-1])  # this source never ends its last line
    text = f"time,load\n{HOURS[5]},{LOAD[5] // 100}"
    with pytest.warns(UserWarning, match="first digits|no values") as said:
        assert not read(text, like=panel)["load"].count()
    assert "2024-01-10 (grid 5.0) was left as it is" in str(said[0].message)
    assert read(f"{text}\n", like=panel)["load"].max() == LOAD[5] // 100


@pytest.mark.parametrize(
    "rows",
    [
        "2024-01-12,1300",
        "20240112,1300",
        "2024-01-12 00:00,1300\n2024-01-13 00:00,1200",
        "2024-01-12,1300\n2024-01-15 05:00,52000\n2024-01-15 06:00,52000",
    ],
)
def test_a_days_value_is_no_reading_at_midnight(read, model, rows):
    with pytest.raises(ffts.RefusalError, match=r"Line 2: .* without a time"):
        read(f"time,load\n{rows}\n", like=model)


def test_midnight_itself_can_be_revised(read, model):
    newer = read("time,load\n2024-01-12 00:00,51000\n", like=model)
    assert newer["load"][0, 0] == 51000


def test_a_workbooks_lone_date_is_refused(model, tmp_path):
    TABLE[48:49].to_excel(tmp_path / "day.xlsx", index=False)
    with pytest.raises(ffts.RefusalError, match="without a time of day"):
        ffts.read_panel(tmp_path / "day.xlsx", like=model)


@pytest.mark.parametrize(
    "codes", [[-999], [-9999, -99.9], [-200, -200], [999999]]
)
def test_codes_are_dropped(read, codes):
    table = TABLE.astype({"load": float})
    table.loc[range(len(codes)), "load"] = codes
    with pytest.warns(ffts.RepairWarning, match="not_missing="):
        panels = [read(csv(table)), ffts.to_panel(table)]
    for panel in panels:
        assert panel["load"].isnull().sum() == len(codes)
        assert f"{codes[0]} in 'load'" in panel.attrs["codes_read_as_missing"]
    assert read(csv(table), not_missing=codes)["load"][0, 0] == codes[0]


def test_a_code_that_may_be_a_cap_is_asked_about(read):
    table = TABLE.assign(load=np.where(HOURS[7] == HOURS, 9999, LOAD % 100))
    with pytest.raises(
        ffts.RefusalError,
        match=r"Line 9: 9999 .* missing=\[9999\], or not_missing=",
    ):
        read(csv(table))
    assert read(csv(table), missing=[9999])["load"].max() < 100
    panel = read(csv(table), not_missing=[9999])
    assert read(csv(table), like=panel)["load"].max() == 9999


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(-999, 999, len(HOURS)),
        [-100, 0, 0, 50],
        [-100, *range(0, 101, 10)],
    ],
    ids=["a range", "set points", "a battery"],
)
def test_a_codes_digits_among_usual_values_are_a_reading(read, values):
    table = TABLE.assign(load=np.resize(values, len(HOURS)))
    assert read(csv(table))["load"].notnull().all()


def test_a_round_number_below_other_negative_ones_may_be_a_floor(read):
    prices = np.r_[-500, -500, -20, LOAD[3:] % 50]
    with pytest.raises(ffts.RefusalError, match=r"not_missing=\[-500\]"):
        read(csv(TABLE.assign(load=prices)))
    with pytest.warns(ffts.RepairWarning, match="-500 in 'load', 'wind'"):
        read(csv(TABLE.assign(load=prices, wind=np.r_[-500, -500, LOAD[2:]])))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("m/s", "m s-1"),
        ("%", "percent"),
        ("°C", "Celsius"),
        ("€/MWh", "EUR per MWh"),
    ],
)
def test_another_spelling_is_the_same_unit(old, new):
    curves = ffts.to_panel(TABLE)["load"]
    model = ffts.NaiveForecaster().fit(curves[:-1].assign_attrs(units=old))
    model.update(curves[-1:].assign_attrs(units=new))
    assert_array_equal(model.get_panel()["load"], curves)


def test_a_short_update_is_compared_with_the_stored_values(read, model):
    text = f"time,load\n{HOURS[-24]},-999\n{HOURS[-23]},52000\n"
    with pytest.warns(ffts.RepairWarning, match="-999 in 'load'"):
        newer = read(text, like=model)
    assert_array_equal(newer["load"][0, :2], [np.nan, 52000])


def test_no_cell_of_a_text_column_is_kept(read, tmp_path):
    panel = read(csv(TABLE.assign(customer="Some Name")))
    assert panel.attrs["left_out"] == "'customer' (text)"
    assert "Some Name" not in repr(panel.attrs)


def test_a_formula_without_its_result_is_refused(tmp_path):
    TABLE.to_excel(path := tmp_path / "load.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["B4"] = None
    book.save(path)
    assert ffts.read_panel(path)["load"].isnull().sum() == 1
    book.active["B5"] = "=B2+B3"
    book.save(path)
    with pytest.raises(ffts.RefusalError, match="Cell B5 has a formula"):
        ffts.read_panel(path)


def test_polars_needs_no_pyarrow(monkeypatch):
    import polars as pl

    stamps = HOURS.tz_localize("Europe/Berlin")
    frame = pl.from_pandas(TABLE.assign(time=stamps, kind="a"))
    expected = ffts.to_panel(TABLE.assign(time=stamps, kind="a"))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.delattr(pl.DataFrame, "to_pandas")
    assert ffts.to_panel(frame).identical(expected)


@pytest.mark.parametrize("route", ["future", "history", "update"])
def test_other_units_are_converted_or_refused(route):
    market = ffts.make_electricity_market(40, random_state=0)

    def forecast(rows):
        model = ffts.Forecaster(
            ffts.RidgeRegression(1), "price", {"price": [1], "wind": [0]}
        ).fit(market.head(time=38))
        rows = rows.assign(price=rows["price"][: 38 + (route != "future")])
        if route == "update":
            return model.update(rows).forecast()["forecast"]
        return model.forecast(**{route: rows})["forecast"]

    megawatts = (1000 * market["wind"]).assign_attrs(units="MW")
    with pytest.warns(ffts.RepairWarning, match="converted to GW"):
        converted = forecast(market.assign(wind=megawatts))
    assert_allclose(converted, forecast(market))
    with pytest.raises(ValueError, match="in GW at the fit, and is in m/s"):
        forecast(market.assign(wind=megawatts.assign_attrs(units="m/s")))
