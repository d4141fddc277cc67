"""A model's life, event by event; `test_laws` mixes the events at random."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataGrid
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.preprocessing import PowerTransformer

import skfda_ffts as ffts

from ..helpers import make_load, make_panel

RIDGE = ffts.Forecaster(ffts.RidgeRegression(), lags=[1, 7])


def rows(panel, *ends):
    return panel.isel(time=slice(*ends))


def auto():
    return ffts.AutoForecaster(progress=False)


def width(model):
    band = model.forecast(level=0.9)
    return float((band["upper"] - band["lower"]).mean())


def test_the_record_has_the_forecasts_that_were_issued():
    panel, issued = make_load(64, ["a", "b"]), []
    model = clone(RIDGE).fit(rows(panel, 60))
    for row in range(60, 64):
        issued.append(model.forecast(2)["forecast"])
        model.update(rows(panel, row, row + 1))
    record = model.get_record(2)
    assert_array_equal(record["time"], panel["time"][36:])
    for forecast in issued[:-1]:
        for step, date in enumerate(forecast["time"], 1):
            recorded = record["forecast"].sel(time=date, horizon=step)
            assert_array_equal(recorded, forecast.sel(time=date))
    before = ffts.backtest(RIDGE, rows(panel, 60), 24, 2, 3, progress=False)
    xr.testing.assert_allclose(rows(record, 24), before)
    assert ffts.score_forecasts(record)["rmae"].item() < 1


def test_an_ensembles_record_is_out_of_sample_in_its_weights_too():
    panel = make_load(60)
    changed = panel.where(panel["time"] < panel["time"][52], panel * 1.2)
    first, second = (auto().fit(p).get_record() for p in (panel, changed))
    assert first["time"][0] == panel["time"][40]
    assert_array_equal(first["forecast"][:13], second["forecast"][:13])
    assert not np.allclose(first["forecast"][13], second["forecast"][13])


@pytest.mark.filterwarnings("ignore:AutoForecaster")
def test_the_automatic_model_chooses_again_by_the_rows_alone():
    panel = make_load(57)
    model = auto().fit(rows(panel, 8))
    assert model.weights_["pretrained"] == 1
    model.update(rows(panel, 8, 27))
    assert model.get_member("levels").lags == {"y": [1, 2]}
    model.update(rows(panel, 27, 55)).update(rows(panel, 55, 57))
    fresh = auto().fit(rows(panel, 56)).update(panel)
    assert model.get_member("levels").lags == {"y": [1, 2, 3, 7]}
    xr.testing.assert_identical(
        model.forecast(level=0.8), fresh.forecast(level=0.8)
    )


@pytest.mark.parametrize(
    "model",
    [RIDGE, auto(), ffts.EnsembleForecaster([RIDGE, ffts.NaiveForecaster()])],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.slow
def test_a_backtest_is_a_loop_of_updates_across_a_renewal(model):
    panel, options = make_load(60), {"level": 0.8, "simultaneous": True}
    result = ffts.backtest(
        model, panel, 8, 2, step=2, progress=False, **options
    )
    model = clone(model).fit(rows(panel, 52))
    for origin in range(52, 60, 2):
        forecast = model.update(rows(panel, origin)).forecast(2, **options)
        for name in forecast:
            expected = [result[name][origin - 52 + h, h] for h in range(2)]
            assert_allclose(forecast[name], expected)


def test_a_band_comes_once_the_updates_have_brought_the_rows():
    panel = make_load(200)
    model = clone(RIDGE).fit(rows(panel, 14))
    with pytest.raises(ValueError, match="A band needs a backtest"):
        model.forecast(level=0.9)
    assert width(model.update(panel)) < 1.5 * width(clone(RIDGE).fit(panel))


def test_a_far_step_is_tuned_on_the_rows_of_the_fit_whenever_it_is_asked():
    panel, model = make_load(90), ffts.Forecaster(ffts.TikhonovRegression())
    early, late = (clone(model).fit(rows(panel, 40)) for _ in range(2))
    tuned = early.get_regressor(3).best_params_
    assert late.update(panel).get_regressor(3).best_params_ == tuned
    assert model.fit(panel).get_regressor(3).best_params_ != tuned


def test_threads_get_what_one_would():
    panel, start = make_load(50), threading.Barrier(4)
    expected = auto().fit(panel).forecast(2, level=0.8)
    model = auto().fit(panel)

    def forecast(_):
        start.wait()
        return model.forecast(2, level=0.8)

    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(forecast, range(4)):
            xr.testing.assert_identical(result, expected)


def test_a_failed_fit_or_update_leaves_all_as_it_was():
    panel = make_load(70)
    panel["y"][69, 4] = -50  # the first member takes this, and Box-Cox not
    box_cox = clone(RIDGE).set_params(transform=PowerTransformer("box-cox"))
    model = ffts.EnsembleForecaster([RIDGE, box_cox], "equal")
    before = model.fit(rows(panel, 60)).forecast()
    for call in (model.update, model.fit):
        with pytest.raises(ValueError, match="strictly positive"):
            call(panel)
        xr.testing.assert_identical(model.forecast(), before)
        assert model.origin_ == panel["time"][59]


def test_the_report_is_of_todays_rows():
    panel = make_load(60)
    model = ffts.NaiveForecaster(outliers="limit").fit(panel)
    wrong = panel.isel(time=[50]).copy(deep=True)
    wrong["y"][0, 4] = 99999
    with pytest.warns(UserWarning, match="'y' is 99999 on 2023-02-21"):
        assert "bad_readings" in model.update(wrong).forecast().attrs
    assert "bad_readings" not in model.update(panel).forecast().attrs


def test_changed_arguments_count_from_the_next_fit():
    panel = make_load(30)
    model = ffts.NaiveForecaster().fit(rows(panel, 29)).set_params(lag=7)
    assert_array_equal(
        model.update(panel).forecast()["forecast"], panel["y"][-1:]
    )
    assert_array_equal(
        model.fit(panel).forecast()["forecast"][0], panel["y"][-7]
    )


def test_an_open_seed_is_drawn_once():
    panel = make_load(32)
    model = ffts.Forecaster(RandomForestRegressor(3)).fit(rows(panel, 30))
    before = model.update(panel).forecast()
    model.update(rows(panel, 5, 6) * 2).update(panel)
    xr.testing.assert_identical(model.forecast(), before)
    assert model.regressor.random_state is None


def test_a_long_life_keeps_no_old_fits_alive():
    panel, sizes = make_load(100), []
    model = clone(RIDGE).fit(rows(panel, 60))
    for row in range(60, 100):
        model.update(rows(panel, row, row + 1))
        sizes.append(len(pickle.dumps(model)))
    assert sizes[-1] < 2 * sizes[3]


@pytest.mark.parametrize(
    "kind", [FDataGrid, lambda v: xr.DataArray(v, dims=("time", "grid"))]
)
def test_curves_without_dates_are_appended(kind):
    values = make_load(50)["y"].to_numpy()
    model = ffts.NaiveForecaster().fit(kind(values[:20]))
    model.update(kind(values[20:45]))
    assert_array_equal(model.get_panel()["x"], values[:45])
    model.update(kind(values))  # the whole series again
    assert_array_equal(model.get_panel()["x"], values)
    assert model.origin_ == 49


def undated(values):
    return xr.DataArray(values, dims=("region", "time", "grid"), name="y")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_undated_series_with_gaps_is_known_when_it_comes_again():
    values = make_load(50, ["a", "b"])["y"].to_numpy()
    values[:, :, 0] = np.nan
    values[:, 5:20] = np.nan
    model = ffts.NaiveForecaster().fit(undated(values[:, :40]))
    assert_array_equal(model.update(undated(values)).get_panel()["y"], values)


@pytest.mark.parametrize("period", [1, 5])
def test_undated_curves_that_recur_are_new_all_the_same(period):
    values = make_load(45, ["a", "b", "c"])["y"].to_numpy()
    values[1:] = values[1:, np.arange(45) % period]
    model = ffts.NaiveForecaster().fit(undated(values[:, :20]))
    model.update(undated(values[:, 20:]))
    assert_array_equal(model.get_panel()["y"], values)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("size", "n_late"), [(1, 1), (1, 3), (4, 4), (4, 1)])
def test_late_rows_count_as_if_they_had_come_on_time(size, n_late):
    panel = make_load(72)
    late = panel["time"].isin(panel["time"][60 : 60 + n_late])
    models = [clone(RIDGE).fit(rows(panel, 56)) for _ in range(2)]
    for model, given in zip(models, [panel, panel.where(~late)], strict=True):
        for row in range(56, 72, size):
            model.update(rows(given, row, row + size))
    models[1].update(rows(panel, 60, 60 + n_late))
    xr.testing.assert_allclose(*(m.get_record() for m in models), rtol=1e-9)


def test_a_seed_that_a_search_leaves_open_is_closed():
    forest = RandomForestRegressor(3)
    search = ffts.ForecasterSearch(RIDGE, {"regressor": [forest]}, 2)
    panel = make_load(30)
    first, second = (clone(search).fit(panel).forecast() for _ in range(2))
    xr.testing.assert_identical(first, second)


def test_curves_without_dates_go_on_with_the_calendar(panel):
    model = ffts.NaiveForecaster("price").fit(rows(panel, 60))
    model.update(FDataGrid(panel["price"][60:].data, panel["grid"].data))
    xr.testing.assert_identical(model.get_panel(), panel[["price"]])


@pytest.mark.parametrize("fitted", ["string", "str", object])
@pytest.mark.parametrize("newer", ["string", "str", object])
def test_a_new_region_has_labels_of_any_string_type(fitted, newer):
    panel = make_panel(20, ["south", "north"])[["price"]]

    def part(labels, dtype):
        index = pd.Index(labels, dtype=dtype, name="region")
        return panel.sel(region=labels).assign_coords(region=index)

    model = ffts.NaiveForecaster().fit(rows(part(["south"], fitted), 19))
    model.update(part(["south"], newer))
    with warnings.catch_warnings(record=True, action="always") as said:
        results = [
            model.forecast(history=part(["north", "south"], newer)),
            model.update(part(["north"], newer)).forecast(),
        ]
    assert ["new region 'north'" in str(w.message) for w in said] == [True] * 2
    for result in results:
        assert result["region"].values.tolist() == ["south", "north"]
        assert_array_equal(result["forecast"], panel["price"][:, -1:])


def test_a_new_region_that_is_refused_leaves_the_model_usable():
    panel = make_load(40, ["DE", "FR"])
    model = ffts.NaiveForecaster(holidays={"DE": "DE"})
    before = model.fit(panel.sel(region=["DE"])).forecast()
    with (
        pytest.warns(UserWarning, match="new region"),
        pytest.raises(ValueError, match="no entry for the region 'FR'"),
    ):
        model.update(panel)
    xr.testing.assert_identical(model.forecast(), before)


def test_a_daily_band_does_not_make_old_fits_again(panel, monkeypatch):
    # Their far steps are recorded only as the known covariate comes in.
    model = ffts.Forecaster(ffts.RidgeRegression(), "price", {"load": [0]})
    model.fit(rows(panel, 50)).forecast(5, panel, level=0.8)
    fits, solve = [], ffts.RidgeRegression.solve_sample
    monkeypatch.setattr(
        ffts.RidgeRegression,
        "solve_sample",
        lambda *arguments: fits.append(1) or solve(*arguments),
    )
    for row in range(50, 58):
        fits.clear()
        model.update(rows(panel, row, row + 1)).forecast(5, panel, level=0.8)
    assert len(fits) == 5
