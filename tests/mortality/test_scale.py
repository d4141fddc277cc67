"""Rates per 1,000 and probabilities of dying are no rates per person."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skfda_ffts as ffts

PANEL = ffts.make_mortality(20, births=1e6, random_state=0).isel(
    grid=slice(96)
)
RATES = PANEL["rate"]
MODELS = [ffts.MortalityForecaster, ffts.LeeCarterForecaster]


def labelled(values, name="rate", **attrs):
    array = values.rename(name).copy()
    array.attrs = attrs
    return array


@pytest.mark.parametrize(
    ("people", "labels"),
    [
        (1e3, {"units": "per 1,000"}),
        (1e3, {"units": "‰"}),
        (1e3, {"name": "deaths_per_1000"}),
        (1e3, {"units": "deaths per thousand person-years"}),
        (1e4, {"units": "1/10000"}),
        (1e5, {"long_name": "Crude Rate Per 100,000"}),
        (1e5, {"units": "je 100 000 Einwohner"}),
        (1e6, {"units": "per 1,000,000"}),
        (1e2, {"units": "%"}),
        (1, {"name": "deaths_per_1000", "units": "per person"}),
        (1, {"name": "qx", "units": "per person-year"}),
    ],
)
def test_a_life_table_reads_the_scale_from_the_labels(people, labels):
    found = ffts.life_expectancy(labelled(people * RATES, **labels))
    assert_allclose(found, ffts.life_expectancy(RATES))


@pytest.mark.parametrize("ages", [range(96), [0, 1, *range(5, 90, 5)]])
def test_a_table_of_probabilities_is_the_table_of_their_rates(ages):
    table = ffts.life_table(RATES.sel(grid=list(ages)))
    again = ffts.life_table(table["qx"])
    assert_allclose(again["qx"], table["qx"], rtol=1e-6)
    closed = {"grid": slice(-1)}
    assert_allclose(again["mx"][closed], table["mx"][closed], rtol=0.01)
    per_1000 = labelled(1000 * table["qx"], "q(x)", units="per 1,000")
    assert_allclose(ffts.life_table(per_1000)["ex"], again["ex"])


def test_the_open_interval_of_probabilities_follows_the_ages_before():
    table = ffts.life_table(RATES)
    early = table["qx"].sel(grid=slice(85)).copy()
    early[..., -1] = 1
    assert_allclose(
        ffts.life_expectancy(early), table["ex"].sel(grid=0), atol=0.3
    )


@pytest.mark.parametrize("model", MODELS)
def test_rates_per_1000_are_forecast_on_their_own_scale(model):
    panel = PANEL.assign(rate=labelled(1000 * RATES, units="per 1,000"))
    found, expected = (
        model("rate", "exposure").fit(each).forecast(2)["forecast"]
        for each in (panel, PANEL)
    )
    assert_allclose(found, 1000 * expected, rtol=1e-6)
    assert_allclose(*map(ffts.life_expectancy, (found, expected)), rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_probabilities_are_forecast_as_probabilities(model):
    qx = labelled(ffts.life_table(RATES[:1, :, 60:])["qx"], "qx")
    fitted = model().fit(qx)
    result = fitted.forecast(level=0.8)
    rates = model().fit(RATES[:1, :, 60:-1]).forecast()["forecast"]
    assert_allclose(
        result["forecast"][..., :-1], 1 - np.exp(-rates), rtol=0.03
    )
    paths = fitted.sample_paths(20, random_state=0)
    for values in (result["forecast"], result["lower"], paths):
        assert_allclose(values[..., -1], 1)
        assert values.max() <= 1
    expected = ffts.life_expectancy(result["forecast"].rename("qx"), 60)
    for forecast in (result, result["forecast"]):
        assert_allclose(ffts.life_expectancy(forecast, 60), expected)


def one_year_per_1000():
    rates = RATES.copy()
    rates[1, -1] *= 1000
    return rates


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (1000 * RATES, "cannot be deaths per person"),
        (100 * RATES, "cannot be deaths per person"),
        (1000 * RATES[..., :30], "at age 0"),
        (one_year_per_1000(), "cannot be deaths per person"),
        (labelled(1e5 * RATES, units="per 1,000"), "deaths per 1,000"),
        (labelled(RATES, units="per 1,000"), "labelled as per 1,000"),
        (labelled(1000 * RATES, "qx"), "labelled as probabilities"),
        (labelled(RATES.where(RATES["grid"] < 95, 1)), "name it 'qx'"),
    ],
)
def test_values_that_cannot_be_what_they_are_called_are_refused(
    values, message
):
    panel = PANEL.sel(grid=values["grid"]).assign({values.name: values})
    for call in (
        lambda: ffts.life_table(values),
        lambda: ffts.plot_life_expectancy(values.expand_dims(path=2)),
        *(lambda m=m: m(values.name, "exposure").fit(panel) for m in MODELS),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_lee_carter_without_exposures_takes_any_scale():
    found, expected = (
        ffts.LeeCarterForecaster().fit(rates).forecast()["forecast"]
        for rates in (1000 * RATES, RATES)
    )
    assert_allclose(found, 1000 * expected)


def test_the_improvement_of_probabilities_is_that_of_their_rates():
    found, expected = (
        ffts.plot_improvement(each, region="male").axes[0].collections[0]
        for each in (labelled(1 - np.exp(-RATES), "qx"), RATES)
    )
    assert_allclose(found.get_array(), expected.get_array(), atol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_labels_are_ignored_on_request(model):
    found, expected = (
        model(convert=False).fit(rates).forecast()["forecast"]
        for rates in (labelled(RATES, "qx", units="per 1,000"), RATES)
    )
    assert_allclose(found, expected)


def test_one_noisy_year_may_end_in_a_rate_of_one():
    rates = RATES[0, 0].copy()
    rates[-3:] = [0.6, 0.2, 1]
    assert ffts.life_table(rates)["mx"][-1] == 1
    qx = labelled(ffts.life_table(RATES[0, 0, :86])["qx"])
    with pytest.raises(ValueError, match="name it 'qx'"):
        ffts.life_table(qx)
