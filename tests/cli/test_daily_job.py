import json
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skfda_ffts as ffts
from skfda_ffts.cli import main

from ..helpers import make_load

PANEL = make_load(63, [101, 102])


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first_day")
    for name, rows in {"old": slice(60), "a": [60], "b": [61]}.items():
        table = (
            PANEL.isel(time=rows)
            .to_dataframe()
            .rename_axis(index={"region": "site"})
        )
        table.to_csv(folder / f"{name}.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run(
            "fit old.csv --region site --grid grid --save m.nc"
            " --quantiles 0.2 0.8"
        )
    return folder


@pytest.fixture(autouse=True)
def saved(first_day, tmp_path, monkeypatch):
    shutil.copytree(first_day, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    assert main(line.split()) == status


def test_fit_update_and_forecast_give_the_backtests_forecast():
    run("update a.csv --load m.nc")
    once = Path("m.nc").read_bytes()
    run("update a.csv --load m.nc")
    run(
        "forecast b.csv --load m.nc --output f.nc --plot f.png"
        " --plot-region 102"
    )
    assert Path("m.nc").read_bytes() == once
    expected = ffts.backtest(
        ffts.AutoForecaster(), PANEL, 3, quantiles=[0.2, 0.8], progress=False
    )
    found = xr.load_dataset("f.nc")["quantiles"]
    assert_allclose(found[:, :, 0], expected["quantiles"][:, :, -1, 0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_update_may_bring_one_region_only():
    lines = Path("a.csv").read_text("utf-8").splitlines(keepends=True)
    kept = [line for line in lines if not line.startswith("102")]
    Path("one.csv").write_text("".join(kept), "utf-8")
    run("update one.csv --load m.nc")
    last = ffts.load_model("m.nc").get_panel()["y"].isel(time=-1)
    assert_allclose(last[0], PANEL["y"][0, 60])
    assert last[1].isnull().all()


@pytest.mark.parametrize(
    "command",
    [
        "forecast --load m.nc",
        "backtest old.csv --region site --grid grid",
    ],
)
def test_report(command):
    run(f"{command} --report r.html")
    assert "Scores against the naive forecast" in Path("r.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast --load m.nc --output m.nc", "would write over the model"),
        ("forecast --load m.nc --model naive", "belongs to the model"),
        ("forecast --load old.csv", "no saved model"),
        ("forecast", "Give a file"),
        ("update a.csv", "--load"),
        ("update m.nc a.csv", "Name the saved model with --load"),
    ],
)
def test_mistakes_get_one_line(line, message, capsys):
    capsys.readouterr()
    run(line, 1)
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error


def test_an_output_keeps_its_permissions_and_its_link():
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    run("forecast --load m.nc --output link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600
    assert "q0.8" in Path("real.csv").read_text()


def test_the_report_says_what_the_reader_repaired():
    prices = ffts.make_electricity_market(95, random_state=0)["price"]
    ffts.to_table(prices, "Europe/Berlin").to_csv("spring.csv", index=False)
    run("forecast spring.csv --model naive --report r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "clock interpolated: 2024-03-31 02:00" in page


def test_monitor_has_a_status_of_its_own_for_an_alert(capsys):
    run("monitor m.nc")
    last_run = pd.Timestamp("2023-03-03").timestamp()
    os.utime("m.nc", (last_run, last_run))
    run("monitor m.nc", 3)  # this job died years ago
    capsys.readouterr()
    run("monitor m.nc --json --now 2023-03-09", 3)
    status = json.loads(capsys.readouterr().out)
    expected = ffts.load_model("m.nc").monitor(now="2023-03-09")
    assert [each["region"] for each in status["regions"]] == ["101", "102"]
    for name in ("skill", "age"):
        assert_allclose([r[name] for r in status["regions"]], expected[name])
    assert "7 days ago" in status["regions"][0]["alerts"][0]


def test_inspect_describes_a_saved_model(capsys):
    run("inspect m.nc")
    text = capsys.readouterr().out
    assert "last observed: 2023-03-02" in text
    assert "forecasts with: --quantiles 0.2 0.8" in text
    assert "reads with: --region 'site' --grid 'grid'" in text


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mask_outlasts_the_next_download():
    run("update a.csv --load m.nc --mask 2023-03-03 2023-03-03")
    run("update a.csv b.csv --load m.nc")
    counts = ffts.load_model("m.nc").get_panel()["y"].count(["region", "grid"])
    assert counts.values[-3:].tolist() == [24, 0, 24]


def test_a_log_gets_no_progress_bar(capsys):
    run("backtest old.csv --region site --grid grid --model naive")
    assert not capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mask_may_be_of_one_region_and_come_alone():
    run("update --load m.nc --mask 2023-03-01 2023-03-03 --mask-region 102")
    run("update a.csv --load m.nc")
    counts = ffts.load_model("m.nc").get_panel()["y"].count("grid")
    assert counts.values[:, -4:].tolist() == [[12] * 4, [12, 0, 0, 0]]
    run("update --load m.nc --mask 2023-03-01 2023-03-03 --mask-region 7", 1)


@pytest.mark.parametrize("broken", ["output", "printing"])
def test_a_failed_update_has_changed_no_file(broken, monkeypatch):
    Path("f.csv").write_text("yesterday's")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    replace = os.replace

    def refuse(*_):
        raise PermissionError(13, "It is in use")

    def replace_others(source, target):
        (refuse if Path(target).name == "f.csv" else replace)(source, target)

    with monkeypatch.context() as patch:
        if broken == "output":
            patch.setattr(os, "replace", replace_others)
        else:
            patch.setattr(sys.stdout, "write", refuse)
        run("update a.csv --load m.nc --output f.csv", status=1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_range_of_slots_can_be_given_for_one_date(capsys):
    for name, days, count in [("fine", range(1, 21), 96), ("hours", [21], 24)]:
        rows = (
            f"2024-01-{day:02},{slot},{day + slot}.5\n"
            for day in days
            for slot in range(1, count + 1)
        )
        Path(f"{name}.csv").write_text("Date,Period,v (MW)\n" + "".join(rows))
    run("fit fine.csv --model naive --save slots.nc")
    update = ["update", "hours.csv", "--load", "slots.nc"]
    assert main(update) != 0
    assert "--time 'Date' 'Period=1 to 24'" in capsys.readouterr().err
    assert main([*update, "--time", "Date", "Period=1 to 24"]) == 0
    last_day = ffts.load_model("slots.nc").get_panel()["v"][-1]
    assert_allclose(last_day, [22.5 + point // 4 for point in range(96)])
