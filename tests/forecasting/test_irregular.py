"""Curves that are seen at a few points of their own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataGrid, FDataIrregular
from sklearn.pipeline import make_pipeline

import skfda_ffts as ffts
from skfda_ffts._numerics.pace import GaussianCurves, complete_series

from ..helpers import make_irregular, true_curves

pytestmark = pytest.mark.filterwarnings("ignore:Completed irregular")
GRID = np.linspace(0, 1, 51)


def ridge(**options):
    return ffts.Forecaster(ffts.RidgeRegression(1), **options)


def panel_of(curves, *args, **options):
    with pytest.warns(UserWarning, match="were averaged"):
        return ffts.from_fdata(curves, *args, **options)


def thinned(n=600, noise=0.3):
    rng, waves = np.random.default_rng(0), np.cos(np.outer([0, 3, 6], GRID))
    whole = 4 * GRID + rng.normal(size=(n, 3)) @ waves
    seen = rng.random(whole.shape) < 0.15
    noisy = whole + noise * rng.normal(size=whole.shape)
    truth = GaussianCurves(4 * GRID, waves.T @ waves, noise**2)
    return np.where(seen, noisy, np.nan), whole, truth


def test_the_expectation_is_the_normal_one():
    values, _, truth = thinned(5)
    for row, expected in zip(values, truth.expect(values), strict=True):
        seen = ~np.isnan(row)
        inner = truth.covariance[seen][:, seen] + 0.09 * np.eye(seen.sum())
        gain = truth.covariance[:, seen] @ np.linalg.inv(inner)
        literal = truth.mean + gain @ (row - truth.mean)[seen]
        assert_allclose(expected, literal, atol=1e-9)


def test_the_estimate_is_nearly_as_good_as_the_truth():
    values, whole, truth = thinned()
    found = GaussianCurves.estimate(values)
    assert 0.05 < found.noise < 0.11  # some passes for a rough curve
    assert_allclose(found.mean, whole.mean(axis=0), atol=0.25)
    assert_allclose(found.covariance, np.cov(whole.T), atol=0.45)
    ours, best = (
        np.abs(e.expect(values) - whole).mean() for e in (found, truth)
    )
    assert ours < 1.15 * best


def test_no_estimate_rests_on_a_later_row_or_on_the_unit():
    values = thinned(70)[0]
    filled = complete_series(values)
    for n in (1, 2, 31, 32, 50):
        assert_allclose(complete_series(values[:n]), filled[:n], rtol=1e-12)
    assert_allclose(complete_series(1e6 + 1e3 * values), 1e6 + 1e3 * filled)


def test_from_fdata_keeps_the_readings_and_estimates_nothing():
    curves = FDataIrregular(
        [0, 3, 3],
        [0, 0.299, 0.301, 1],
        [1, 2, 4, 5],
        sample_names=["7", "8", "9"],
    )
    with pytest.warns(UserWarning, match="1 of the 4 readings of 'x' were"):
        panel = ffts.from_fdata(curves)["x"]
    assert panel["grid"].attrs["sampling"] == "irregular"
    assert_array_equal(panel["grid"], GRID)
    assert panel.to_series().dropna().to_dict() == {
        (7, 0): 1,
        (7, 0.3): 3,
        (9, 1): 5,
    }
    fine = ffts.from_fdata(curves, grid=np.linspace(0, 1, 1001))
    assert fine["x"].count() == 4
    with pytest.raises(ValueError, match=r"at 1 in curve 2 .* lies outside"):
        ffts.from_fdata(curves, grid=[0, 0.1, 0.2, 0.3])


def test_points_that_the_curves_share_are_the_grid():
    values = np.arange(24.0).reshape(6, 4)
    values[2, 1] = np.nan
    curves = FDataIrregular.from_fdatagrid(FDataGrid(values, [1, 2, 10, 30]))
    panel = ffts.from_fdata(curves)["x"]
    assert_array_equal(panel["grid"], [1, 2, 10, 30])
    assert_array_equal(panel, values)


def test_a_regressor_is_nearly_as_good_as_on_whole_curves():
    curves, curve = make_irregular(400), true_curves(400)
    whole = FDataGrid([curve(t, GRID) for t in range(400)], GRID)
    errors = []
    for data in (curves, whole):
        model = ffts.TikhonovRegression().fit(data[:299], data[1:300])
        missed = model.predict(data[299:-1])(GRID) - whole[300:](GRID)
        errors.append(np.abs(missed).mean())
    assert errors[0] < 1.15 * errors[1]


def test_a_regressor_completes_each_row_alone_and_scores_readings():
    curves = make_irregular()
    X = pd.DataFrame({"past": curves[:-1], "z": np.arange(119.0) % 2})
    model = ffts.RidgeRegression(1).fit(X, curves[1:])
    predicted = model.predict(X)
    assert_allclose(model.predict(X[5:6])(GRID), predicted[5](GRID))
    actual = panel_of(curves[1:])["level"]
    missed = np.nansum((actual - predicted(GRID)[..., 0]) ** 2)
    total = np.nansum(
        (actual - actual.mean() - 3 * (actual["grid"] - 0.5)) ** 2
    )
    score = model.score(X, curves[1:])
    assert score == pytest.approx(1 - missed / total, abs=0.03)
    assert ffts.integrated_r2_score(curves[1:], predicted) == score


def test_what_a_regressor_cannot_complete_is_named():
    curves, y = make_irregular(20), np.arange(20.0)
    whole = ffts.RidgeRegression(1).fit(FDataGrid(thinned(20)[1], GRID), y)
    with pytest.raises(ValueError, match="whole curves at fit"):
        whole.predict(curves)
    curves.values[curves.start_indices[3] : curves.start_indices[4]] = np.nan
    with pytest.raises(ValueError, match="no reading in row 3"):
        ffts.RidgeRegression(1).fit(curves, y)
    curves.values[0] = np.inf
    with pytest.raises(ValueError, match=r"in curve 0 .* is infinite"):
        ridge().fit(curves)


def test_a_backtest_scores_and_calibrates_on_the_readings():
    curves = make_irregular(400)
    with pytest.warns(UserWarning, match="'level' on 51 points"):
        result = ffts.backtest(
            ridge(), curves, 200, refit_every=50, level=0.8, progress=False
        )
    result = result.squeeze("horizon")
    assert_array_equal(result["actual"], panel_of(curves[200:])["level"])
    assert result["forecast"].notnull().all()
    assert 0.75 < ffts.score_forecasts(result)["coverage"].item() < 0.85
    width = result["upper"] - result["lower"]
    assert abs(width.diff("grid")).mean() < 0.05 * width.mean()


def test_a_life_of_updates_a_correction_and_a_save(tmp_path):
    curves = make_irregular(70)
    expected = ffts.backtest(ridge(), curves, 10, level=0.8, progress=False)
    model = ridge().fit(curves[:60])
    for t in range(60, 69):
        model.update(
            curves[t] + 5 * (t == 63)
        )  # the next refit learns from it
        if t == 65:
            ffts.save_model(model, tmp_path / "model.nc")
            model = ffts.load_model(tmp_path / "model.nc").update(curves[63])
    for name, found in model.forecast(level=0.8).items():
        assert_allclose(found, expected[name][-1], rtol=1e-8)
    assert model.get_panel()["level"].count() < len(curves.points)
    newer = model.forecast(history=curves)
    assert newer["time"] == pd.Timestamp("2024-03-11")
    lines = ffts.plot_forecast(newer, curves).axes[0].lines
    assert "." in [line.get_marker() for line in lines]


def test_a_day_without_readings_is_a_gap():
    panel = panel_of(make_irregular(60))
    panel["level"][-2] = np.nan
    with (
        pytest.warns(UserWarning, match="Estimated 51 missing values"),
        pytest.warns(UserWarning, match="Left out 1 training row"),
    ):
        forecast = ridge(lags=2, missing="fill").fit(panel).forecast()
    assert forecast["forecast"].notnull().all()


def test_regions_and_a_covariate_that_is_irregular_too():
    first, second = (panel_of(make_irregular(90, seed)) for seed in (0, 5))
    panel = xr.concat([first, second], pd.Index(["a", "b"], name="region"))
    panel["lead"] = panel["level"].shift(time=-1)
    errors = [
        ffts.score_forecasts(
            ffts.backtest(
                ridge(target="level", lags=lags),
                panel.isel(time=slice(-1)),
                20,
                refit_every=None,
                progress=False,
            )
        )["mae"].item()
        for lags in (1, {"level": 1, "lead": 1})
    ]
    assert errors[1] < 0.5 * errors[0]


def test_scenarios_move_together_along_the_curve():
    model = ridge().fit(make_irregular(300))
    paths = model.sample_paths(500, random_state=0)[:, 0]
    # The level's shock of 1 is all that is left in a curve's mean.
    assert 0.75 < paths.mean("grid").std() < 1.3


def test_the_first_readings_tell_of_the_rest():
    panel, curve = panel_of(make_irregular(230)), true_curves(230)
    model, misses = ridge().fit(panel.isel(time=slice(200))), []
    for t in range(200, 230, 2):
        history = panel.isel(time=slice(t + 1)).copy(deep=True)
        history["level"][-1, 35:] = np.nan
        if history["level"][-1].isnull().all():
            continue
        before = model.forecast(history=panel.isel(time=slice(t)))
        misses.append(
            [
                each["forecast"][0, 35:] - curve(t, GRID[35:])
                for each in (model.finish(history), before)
            ]
        )
    finished, plain = np.abs(misses).mean(axis=(0, 2))
    assert finished < 0.7 * plain
    band = model.finish(history, 0.8).isel(time=0, grid=slice(35, None))
    assert (band["lower"] < band["upper"]).all()


def test_an_error_left_out_is_expected_from_the_other_readings():
    values, _, truth = thinned(1)
    first = np.flatnonzero(~np.isnan(values))[0]
    without = np.where(np.arange(51) == first, np.nan, values)
    assert truth.expect(values, leave_out=True)[0, first] == pytest.approx(
        truth.expect(without)[0, first]
    )


def test_later_points_neither_shape_the_grid_nor_move_unnoticed():
    values = np.random.default_rng(0).normal(size=(40, 3))
    points = np.tile([0.1, 0.5, 0.9], 40)
    points[-2] = 0.4
    curves = FDataIrregular(3 * np.arange(40), points, values.ravel())
    with pytest.warns(UserWarning, match="at 0.4 does at 0.5"):
        result = ffts.backtest(ridge(), curves, 5, progress=False)
    assert_array_equal(result["grid"], [0.1, 0.5, 0.9])
    model = ridge().fit(curves[:-1])
    with pytest.warns(UserWarning, match="at 0.4 does at 0.5"):
        model.update(curves[-1])
    whole = ridge().fit(FDataGrid(values, [0.1, 0.5, 0.9]))
    with pytest.raises(ValueError, match="was whole curves at fit"):
        whole.update(curves[-1])


def test_the_mark_stays_with_the_irregular_variable():
    curves = make_irregular(30)
    whole = FDataGrid(
        np.ones((30, 51)), GRID, sample_names=curves.sample_names
    )
    panel = panel_of(curves).ffts.from_fdata(whole, "other")
    assert panel["grid"].attrs["sampling"] == "irregular"
    with pytest.warns(UserWarning, match="were averaged"):
        panel = ffts.from_fdata(whole, "other").ffts.from_fdata(curves)
    assert "sampling" not in panel["grid"].attrs
    assert panel["grid_level"].attrs["sampling"] == "irregular"
    piped, bare = (
        ffts.backtest(model, curves, 3, progress=False)["forecast"]
        for model in (make_pipeline(ridge()), ridge())
    )
    assert abs(piped - bare).mean() < 0.15
