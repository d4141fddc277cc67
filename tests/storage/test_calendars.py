"""A calendar of the holidays package is saved with its model."""

import copy
import datetime
import json

import holidays
import pytest
import xarray as xr
from holidays.countries import Germany

import skfda_ffts as ffts
from skfda_ffts.storage._classes import Classes
from skfda_ffts.storage._encoding import Decoder, Encoder

from ..helpers import make_load


class Factory(Germany):
    def __init__(self, closed_on, **options):
        self.closed_on = closed_on
        super().__init__(subdiv="BY", **options)

    def _populate(self, year):
        super()._populate(year)
        self[datetime.date(year, 2, self.closed_on)] = "Stocktaking"


class Forgetful(Germany):
    def __init__(self, closed_on=1):
        self._day = closed_on
        super().__init__()

    def _populate(self, year):
        self[datetime.date(year, 2, self._day)] = "Stocktaking"


def edited(calendar):
    calendar.pop("2023-01-01")
    calendar.update({"2023-02-14": "Works outing", "2031-03-03": "Jubilee"})
    calendar.weekend = {4, 5}
    return calendar


CALENDARS = {
    "subdivision": lambda: holidays.DE(subdiv="BY"),
    "categories": lambda: holidays.DE(
        subdiv="SN", categories=("catholic", "public")
    ),
    "language": lambda: holidays.country_holidays("DE", language="uk"),
    "not observed": lambda: holidays.US(observed=False),
    "market": lambda: holidays.financial_holidays("NYSE"),
    "working weekends": lambda: holidays.CN(years=2023),
    "sundays": lambda: holidays.NO(include_sundays=True),
    "fixed years": lambda: holidays.DE(years=[2022, 2023, 2024], expand=False),
    "edited": lambda: edited(holidays.DE()),
    "edited sum": lambda: edited(holidays.HolidayBase() + holidays.FR()),
    "sum": lambda: (
        edited(holidays.DE()) + holidays.US(subdiv="TX") + holidays.ECB()
    ),
    "subclass": lambda: Factory(7, language="en_US"),
}


def through_json(value):
    text = json.dumps(Encoder()(value))
    return Decoder({}, Classes([Factory]))(json.loads(text))


def up_to_2040(calendar):
    for year in range(2020, 2041):
        calendar.get(f"{year}-06-01")
    return dict(calendar), calendar.weekend, calendar.weekend_workdays


@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_comes_back_with_its_later_years(name):
    calendar = CALENDARS[name]()
    before = dict(calendar)
    loaded = through_json(calendar)
    assert dict(calendar) == before
    assert type(loaded) is type(calendar)
    assert up_to_2040(copy.deepcopy(loaded)) == up_to_2040(calendar)


def test_the_label_of_estimated_dates_is_kept():
    if not hasattr(holidays.AL(), "_islamic_calendar_show_estimated"):
        pytest.skip("This release of holidays has no such option.")
    plain = holidays.AL(islamic_show_estimated=False)
    assert up_to_2040(through_json(plain)) == up_to_2040(plain)
    assert up_to_2040(plain) != up_to_2040(holidays.AL())


@pytest.mark.parametrize(
    "given",
    [
        CALENDARS["sum"],
        CALENDARS["subclass"],
        lambda: [CALENDARS["edited"](), "2023-03-01"],
        lambda: {"a": CALENDARS["market"](), "b": [holidays.CN(), "day 1"]},
    ],
    ids=["sum", "subclass", "list", "by region"],
)
def test_a_loaded_model_forecasts_alike_in_the_next_year(given, tmp_path):
    panel = make_load(369, ["a", "b"])
    model = ffts.Forecaster(ffts.RidgeRegression(), holidays=given())
    model.fit(panel.isel(time=slice(100)))
    ffts.save_model(model, tmp_path / "model.nc")
    loaded = ffts.load_model(tmp_path / "model.nc", [Factory])
    xr.testing.assert_identical(loaded.forecast(3), model.forecast(3))
    xr.testing.assert_identical(
        loaded.update(panel).forecast(3), model.update(panel).forecast(3)
    )


def test_a_users_calendar_must_be_named():
    with pytest.raises(ffts.UnknownClassError, match=r"classes=\[Factory\]"):
        Decoder({}, Classes([]))(Encoder()(Factory(7)))


def test_a_calendar_that_would_come_back_changed_is_refused():
    with pytest.raises(ValueError, match=r"Forgetful cannot be saved.*other"):
        Encoder()(Forgetful(9))


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("holidays.country_holidays", ffts.UnknownClassError),
        ("holidays.Path", ffts.UnknownClassError),
        ("sklearn.Ridge", TypeError),
    ],
)
def test_a_file_can_name_only_a_calendar_as_one(name, error):
    text = json.dumps(Encoder()(holidays.DE())).replace("holidays.DE", name)
    with pytest.raises(error, match=r"not a known class|no holiday calendar"):
        Decoder({}, Classes([]))(json.loads(text))
