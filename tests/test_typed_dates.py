"""A date that a user types is clear or refused, wherever it is taken."""

import pandas as pd
import pytest

import skfda_ffts as ffts
from skfda_ffts.cli import main
from skfda_ffts.storage import _encoding

from .helpers import make_load

PANEL = make_load(80)
MODEL = ffts.NaiveForecaster().fit(PANEL)
PLACES = {
    "start": PANEL.ffts.mask,
    "stop": lambda date: PANEL.ffts.mask("2023-01-02", date),
    "holidays": lambda date: ffts.NaiveForecaster(holidays=[date]).fit(PANEL),
    "now": lambda date: MODEL.monitor(now=date),
    "time": lambda date: ffts.plot_forecast(MODEL.get_record(), time=date),
    "times": lambda date: ffts.plot_forecast(
        MODEL.get_record(), time=slice(date, None)
    ),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "date", ["01.03.2023", "3/1/2023", "01.03.23", "230301", "1.3."]
)
def test_an_unclear_date_is_refused(place, date):
    with pytest.raises(ValueError, match=f"{date}.*such as 2024-03-01"):
        PLACES[place](date)


@pytest.mark.parametrize(
    "date",
    ["2023-02-13", "20230213", "13.02.2023", "2/13/2023", "13 Feb 2023"],
)
def test_a_clear_date_is_taken_in_any_order(date):
    empty = PANEL.ffts.mask(date)["y"].isnull().all("grid").values
    assert list(PANEL.get_index("time")[empty]) == [pd.Timestamp("2023-02-13")]


def test_the_command_erases_nothing_for_an_unclear_mask(tmp_path, capsys):
    ffts.save_model(MODEL, path := tmp_path / "model.nc")
    before = path.read_bytes()
    mask = ["--mask", "01.02.2023", "05.02.2023"]
    assert main(["update", "--load", str(path), *mask]) == 1
    assert "01 February 2023 or 02 January 2023" in capsys.readouterr().err
    assert path.read_bytes() == before


def test_a_saved_model_keeps_the_holidays_that_it_had(tmp_path, monkeypatch):
    model = ffts.NaiveForecaster(holidays=["2023-03-01", "day 5"]).fit(PANEL)
    encode = _encoding.Encoder.__call__

    def as_typed(self, value):
        typed = isinstance(value, str) and value == "2023-03-01"
        return encode(self, "03.01.2023" if typed else value)

    monkeypatch.setattr(_encoding.Encoder, "__call__", as_typed)
    ffts.save_model(model, tmp_path / "model.nc")
    loaded = ffts.load_model(tmp_path / "model.nc")
    assert loaded.holidays == model.holidays
    assert loaded.forecast().equals(model.forecast())
