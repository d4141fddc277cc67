import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skfda_ffts as ffts
from skfda_ffts.cli import main

from ..helpers import make_load


@pytest.fixture
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = ffts.make_electricity_market(80, random_state=0)["price"]
    prices.to_netcdf("p.nc")
    return prices


def test_a_summary_is_the_librarys(prices, tmp_path):
    flags = "--horizon 2 --summary s.csv --summary-plot s.png --threshold 80"
    assert main(f"forecast p.nc --model naive {flags}".split()) == 0
    paths = (
        ffts.NaiveForecaster()
        .fit(prices)
        .sample_paths(1000, 2, random_state=0)
    )
    expected = ffts.summarize_paths(paths, [0.1, 0.5, 0.9], 80)
    table = pd.read_csv("s.csv")
    assert_allclose(table.filter(like="total_q").T, expected["total"])
    assert_allclose(table["peak_q0.9"], expected["peak"][2])
    assert_allclose(table["exceedance"], expected["exceedance"])
    assert_allclose(
        table.filter(like="probability"), expected["peak_probability"]
    )
    assert (tmp_path / "s.png").stat().st_size > 10_000


@pytest.mark.usefixtures("prices")
def test_a_saved_model_and_a_backtest_give_means_and_summaries():
    for command in [
        "fit p.nc --model naive --save m.nc --mean",
        "forecast --load m.nc --output f.csv --summary f.nc --quantiles 0.3",
        "backtest p.nc --model naive --test-size 5 --summary b.nc --paths 20",
    ]:
        assert main(command.split()) == 0
    assert np.isfinite(pd.read_csv("f.csv")["mean"]).all()
    assert list(xr.load_dataset("f.nc")["quantile"]) == [0.3]
    assert xr.load_dataset("b.nc")["total"].notnull().sum() == 3 * 5


@pytest.mark.usefixtures("prices")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--threshold 3", "needs --summary"),
        ("--summary p.nc", "write over the input"),
        ("--summary-plot s.csv", "must end in .png"),
    ],
)
def test_bad_flags_are_named(flags, message, capsys):
    assert main(f"forecast p.nc --model naive {flags}".split()) != 0
    assert message in capsys.readouterr().err


def test_a_summarys_table_has_a_row_for_each_curve():
    paths = ffts.NaiveForecaster().fit(make_load(40)).sample_paths(20, 3)
    summary = ffts.summarize_paths(paths, [0.5])
    table = ffts.to_table(summary)
    assert table["total_q0.5"].tolist() == summary["total"][0].values.tolist()
