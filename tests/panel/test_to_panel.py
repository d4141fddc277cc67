import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfda_ffts import NaiveForecaster, to_panel, to_table

from ..helpers import make_panel


def series(n, freq="h", start="2024-01-01", tz=None):
    stamps = pd.date_range(start, periods=n, freq=freq, tz=tz)
    return pd.Series(np.arange(n, dtype=float), stamps, name="v")


@pytest.mark.parametrize(
    ("period", "freq", "grid"),
    [
        ("D", "h", np.arange(24)),
        ("D", "15min", np.arange(96) / 4),
        ("W", "h", np.arange(168)),
        ("W", "D", np.arange(7)),
        ("Y", "MS", np.arange(1, 13)),
        ("Y", "ME", np.arange(1, 13)),
        ("1s", "10ms", np.arange(100) / 100),
    ],
)
def test_periods(period, freq, grid):
    values = series(3 * len(grid), freq)
    panel = to_panel(values[::-1], period)
    assert_allclose(panel["grid"], grid)
    assert_array_equal(panel["v"], values.to_numpy().reshape(3, -1))
    assert panel["time"][0] == pd.Timestamp("2024-01-01")


def test_absent_rows_are_nan():
    panel = to_panel(series(72).drop(series(72).index[[0, 30]]))
    assert np.flatnonzero(panel["v"].isnull()).tolist() == [0, 30]


@given(st.integers(0, 1000), st.booleans())
def test_long_table_in_any_order(seed, indexed):
    panel = make_panel(5, ["b", "a"])[["price"]].reset_coords(drop=True)
    table = panel.to_dataframe().sample(frac=1, random_state=seed)
    table = table if indexed else table.reset_index()
    before = table.copy()
    found = to_panel(table, region="region", grid="grid")
    xr.testing.assert_equal(found.sel(region=["b", "a"]), panel)
    pd.testing.assert_frame_equal(table, before)


def test_wide_table_by_year():
    table = pd.DataFrame(
        [[1, 2, 3], [4, 5, 6]], [2001, 2000], ["10", "0", "0.5"]
    )
    panel = to_panel(table)
    assert_array_equal(panel["time"], [2000, 2001])
    assert_array_equal(panel["grid"], [0, 0.5, 10])
    assert_array_equal(panel["value"], [[5, 6, 4], [2, 3, 1]])


def test_one_row_a_day_is_a_scalar():
    assert to_panel(series(5, "D"))["v"].dims == ("time",)


def test_clock_changes():
    spring = to_panel(series(71, start="2024-03-30", tz="Europe/Berlin"))
    assert spring["v"][1, :4].data.tolist() == [24, 25, 25.5, 26]
    assert spring.attrs["clock_interpolated"] == "2024-03-31 02:00:00"
    autumn = to_panel(series(73, start="2024-10-26", tz="Europe/Berlin"))
    assert autumn["v"][1, :4].data.tolist() == [24, 25, 26.5, 28]
    assert autumn.attrs["clock_averaged"] == "2024-10-27 02:00:00"
    assert autumn["v"].shape == spring["v"].shape == (3, 24)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            series(48).iloc[[0, 1, 2, 2]] + np.arange(4),
            {},
            "repeats time 2024-01-01 02:00",
        ),
        (series(48).replace(25, np.inf), {}, "Row 25 .* in 'v' is infinite"),
        (series(4), {"region": "zone"}, "region='zone' is not among"),
        (series(4), {"period": "M"}, "period must be"),
        (
            pd.DataFrame({"a": [1, 2], "b": [2, 3]}),
            {},
            "None of 'a', 'b' looks like the time",
        ),
        (pd.DataFrame({"time": ["01/02/24"], "b": [2]}), {}, "dayfirst="),
        (series(5000, "4999s"), {}, "17.28 steps"),
    ],
)
def test_faults_are_named(table, options, message):
    with pytest.raises(ValueError, match=message):
        to_panel(table, **options)


def test_text_becomes_a_categorical_variable():
    table = series(48).to_frame().assign(sky=["sun"] * 24 + ["rain"] * 24)
    sky = to_panel(table)["sky"]
    assert np.unique(sky[0]).tolist() == ["sun"]
    assert np.unique(sky[1]).tolist() == ["rain"]


def test_daily_values_make_yearly_curves():
    panel = to_panel(series(731, "D", "2023-01-01"), "Y")
    assert panel["v"].shape == (2, 366)
    # The first of March is the same point in common and in leap years.
    assert panel["v"][:, 60].data.tolist() == [59, 425]
    assert np.flatnonzero(panel["v"].isnull()).tolist() == [59]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_polars_and_arrow(library):
    module = pytest.importorskip(library)
    table = series(48).rename_axis("time").reset_index()
    other = (
        module.from_pandas(table)
        if library == "polars"
        else module.table(table)
    )
    xr.testing.assert_equal(to_panel(other), to_panel(table))


def test_text_in_memory_is_read_as_in_a_file():
    values = series(48, start="2024-01-13")
    table = pd.DataFrame(
        {
            "Date": values.index.strftime("%d.%m.%Y"),
            "Hour": values.index.hour + 1,
            "v": [f"{v:.0f},0" for v in values],
        }
    )
    xr.testing.assert_equal(to_panel(table), to_panel(values))


@pytest.mark.parametrize(
    ("start", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)]
)
def test_a_result_goes_back_to_real_timestamps(start, hours):
    values = series(48 + hours, start=start, tz="Europe/Berlin")
    panel = to_panel(values)
    table = to_table(panel)
    assert table["time"].tolist() == values.index.tolist()
    assert np.abs(table["v"] - values.to_numpy()).max() <= 0.5
    model = NaiveForecaster("v").fit(panel.isel(time=[0]))
    assert len(to_table(model.forecast(1))) == hours
