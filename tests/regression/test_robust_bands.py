"""What robust bands say where the data identify little."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from skfda import FDataGrid
from sklearn.base import clone

import skfda_ffts as ffts

from ..helpers import GRID, make_panel, make_regression

HOURS = np.linspace(0, 1, 24)
KERNEL = np.outer(np.cos(3 * HOURS), np.exp(-(((HOURS - 0.7) / 0.25) ** 2)))
MODELS = [
    ffts.FactorRegression(2),
    ffts.SemiFunctionalRegression(n_components=2, ar_order=1),
    ffts.TriangulatedRegression(degree=1, sparsity=0.01, roughness=0.01),
]
each_model = pytest.mark.parametrize(
    "model", MODELS, ids=["factor", "semi-functional", "triangulated"]
)


def like_load(seed, n=300, mask=1.0):
    """Return curves that vary in few directions, and a response to them."""
    rng = np.random.default_rng(seed)
    shapes = np.cos(np.pi * np.outer(range(24), HOURS))
    x = rng.normal(size=(n, 24)) * 0.3 ** np.arange(24) @ shapes * mask
    mean = x @ KERNEL.T / 23
    noise = rng.normal(size=(n, 24)).cumsum(axis=1)
    y = mean + noise * mean.std() / noise.std()
    return FDataGrid(x, HOURS), FDataGrid(y, HOURS)


def covers(result, truth):
    return ((result["lower"] <= truth) & (truth <= result["upper"])).mean()


@each_model
def test_the_kernel_is_covered_and_typical_effects_are_sharp(model):
    found = []
    for seed in range(8):
        model.fit(*like_load(seed))
        typical = model.typical_effects("x")
        truth = KERNEL @ typical["change"].data.T / 23
        width = (typical["upper"] - typical["lower"]).max() / abs(truth).max()
        found.append(
            [
                covers(model.inference("x"), KERNEL),
                covers(typical, truth),
                width,
            ]
        )
    kernel, effects, width = np.mean(found, axis=0)
    assert min(kernel, effects) > 0.9
    assert width < 0.4


def test_typical_effects_are_slopes_on_standardised_scores():
    x, y = like_load(0)
    found = MODELS[0].fit(x, y).typical_effects("x", n_components=2)
    curves = x.data_matrix[..., 0] - x.data_matrix[..., 0].mean(axis=0)
    left, sizes, _ = np.linalg.svd(curves, full_matrices=False)
    scores = left[:, :2] * 300**0.5
    scores *= np.sign(np.sum(scores.T @ curves * found["change"].data, 1))
    assert_allclose(found["change"], scores.T @ curves / 300)
    assert_allclose(found["estimate"], y.data_matrix[..., 0].T @ scores / 300)
    assert_allclose(found["variance_share"], sizes[:2] ** 2 / (sizes @ sizes))


@each_model
def test_a_kernel_is_unknown_where_its_curve_never_varies(model):
    day = abs(HOURS - 0.5) < 0.3
    model.fit(*like_load(0, mask=day))
    with pytest.warns(UserWarning, match="'x' at 0, 0.04.*typical_effects"):
        found = model.inference("x", simultaneous=True, n_draws=19)
    assert np.isinf(found["upper"][:, ~day]).all()
    assert (found["p_value"][:, ~day] == 1).all()
    assert np.isfinite(found["upper"][:, day]).all()
    assert np.isfinite(model.typical_effects("x")["upper"]).all()


@each_model
@pytest.mark.parametrize("name", ["twin", "constant", "flat"])
def test_collinear_and_constant_columns_have_no_band(model, name):
    X, y = make_regression(150)
    X["flat"] = FDataGrid(np.ones((150, 8)), GRID)
    model.fit(X.assign(twin=2 * X["temperature"], constant=3.0), y)
    with pytest.warns(
        UserWarning, match=f"not identify the effect of '{name}'"
    ):
        assert np.isinf(model.inference(name)["std_error"]).all()
    assert np.isfinite(model.inference("load")["std_error"]).all()
    if name != "twin":
        with pytest.raises(ValueError, match="is constant"):
            model.typical_effects(name)


def test_a_step_is_found_under_autocorrelated_errors():
    after, found = 1.0 * (np.arange(365) > 182), []
    for seed in range(30):
        shocks = np.random.default_rng(seed).normal(size=(365, 6)).cumsum(1)
        errors = lfilter([1], [1, -0.5], shocks, axis=0)
        y = FDataGrid(errors / errors.std() + after[:, None])
        model = MODELS[0].fit(pd.DataFrame({"after": after}), y)
        p_value = model.summary(n_draws=1)["p_value"]["after"]
        found.append([covers(model.inference("after"), 1), p_value < 0.05])
    assert np.mean(found, axis=0).min() > 0.9


@each_model
def test_a_whole_band_holds_where_three_rows_carry_a_dummy(model):
    found = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"event": 1.0 * (rng.permutation(120) < 3)})
        model.fit(X, FDataGrid(rng.normal(size=(120, 6))))
        whole = model.inference("event", simultaneous=True, n_draws=39)
        assert (whole["upper"] >= model.inference("event")["upper"]).all()
        found.append(whole["p_value"].min() <= 0.0501)
    assert np.mean(found) <= 0.12
    assert model.typical_effects("event")["change"].item() == pytest.approx(1)


def test_one_noisy_point_does_not_hide_an_effect():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"w": rng.normal(size=100)})
    y = X.to_numpy() + rng.normal(size=(100, 6)) * [1, 1, 1, 1, 1, 1000]
    assert MODELS[0].fit(X, FDataGrid(y)).summary()["p_value"]["w"] < 0.001


def test_the_far_band_warns_of_a_scalar_that_never_varied():
    X, y = make_regression()
    model = ffts.TikhonovRegression().fit(X.assign(strike=0.0), y)
    with pytest.warns(UserWarning, match="infinite in row 1 "):
        _, upper = model.confidence_band(X[:2].assign(strike=[0.0, 1.0]))
    assert np.isinf(upper.data_matrix).all(axis=(1, 2)).tolist() == [0, 1]


@pytest.mark.slow
def test_the_sieve_keeps_no_placebo_for_a_rising_level():
    found, shape = [], np.exp(-(((HOURS - 0.7) / 0.1) ** 2))
    for seed in range(30):
        rng = np.random.default_rng(seed)
        z = lfilter([0.3], [1, -0.95], rng.normal(size=(300, 8)), 0)
        y = rng.normal(size=(300, 24)) + np.outer(
            np.linspace(0, 6, 300), shape
        )
        model = ffts.SieveRegression(8, group_penalty=1e-3, element_penalty=0)
        model.fit(pd.DataFrame(z), FDataGrid(y + z[:, :1], HOURS))
        active, *placebos = model.support_.values()
        found.append([active, any(placebos)])
    power, size = np.mean(found, axis=0)
    assert size <= 0.1 < 0.7 <= power


def test_rounding_errors_are_no_findings():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 2)), columns=["cause", "placebo"])
    y = FDataGrid(np.outer(X["cause"], np.arange(1, 50) / 7))
    model = MODELS[0].fit(X, y)
    assert model.inference("placebo")["p_value"].min() > 0.9
    assert model.summary()["p_value"]["placebo"] > 0.9
    assert covers(model.inference("cause"), np.arange(1, 50) / 7) == 1


@pytest.mark.parametrize("order", [1, 2])
def test_errors_that_wander_are_differenced(order):
    rng, exact, covered = np.random.default_rng(0), [], []
    for _ in range(30):
        x, errors = rng.normal(size=(2, 300)).cumsum(axis=1)
        y = 0.5 * x + (errors if order == 1 else errors.cumsum())
        model = ffts.FactorRegression().fit(pd.DataFrame({"x": x}), y)
        found = model.inference("x")
        slope = np.polyfit(np.diff(x, order), np.diff(y, order), 1)[0]
        exact.append(np.isclose(found["estimate"], slope))
        covered.append(found["lower"] < 0.5 < found["upper"])
    # A random walk sometimes happens to look stationary.
    assert np.mean(exact) > 0.7
    assert np.mean(covered) > 0.85
    assert found.attrs["estimator"].endswith("differenced")
    with pytest.warns(UserWarning, match="no intercept"):
        assert np.isinf(model.inference("intercept")["std_error"])
    assert model.summary(n_draws=19).loc["intercept", "p_value"] == 1


def test_errors_that_wander_without_an_ar_filter_are_refused():
    model = ffts.SemiFunctionalRegression(ar_order=0)
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"after": 1.0 * (np.arange(300) > 150)})
    y = FDataGrid(rng.normal(size=(300, 6)).cumsum(axis=0))
    model.fit(X, y)
    for ask in (model.inference, model.typical_effects):
        with pytest.raises(ValueError, match="errors trend or wander"):
            ask("after")


def test_cells_that_were_filled_in_do_not_narrow_a_band():
    panel, errors = make_panel(600), []
    lost = np.random.default_rng(0).random(600) < 0.45
    gappy = panel.copy(deep=True)
    gappy["price"][lost, 6] = np.nan
    lags = {"load": [0], "temperature": [0]}
    model = ffts.Forecaster(MODELS[0], "price", lags, missing="fill")
    errors.append(model.fit(panel).regressor_.inference("temperature_lag0"))
    with pytest.warns(UserWarning, match="missing"):
        model.fit(gappy)
    errors.append(model.regressor_.inference("temperature_lag0"))
    whole, partial = (each["std_error"][6] for each in errors)
    assert partial / whole == pytest.approx(0.55**-0.5, rel=0.25)


@each_model
def test_bands_do_not_depend_on_the_units_of_an_axis(model):
    X, y = make_regression(150)
    both = np.stack([X["past"].array.data_matrix[..., 0]] * 2, axis=2)
    both[..., 1] = np.random.default_rng(0).normal(size=(150, 8)).cumsum(1)

    def results(units):
        model.fit(FDataGrid(both * units, GRID), y)
        kernel, typical = model.inference("x"), model.typical_effects("x")
        return kernel["upper"] * np.array(units), typical["p_value"]

    for found, expected in zip(
        results([1, 1000]), results([1, 1]), strict=True
    ):
        assert_allclose(found, expected, rtol=1e-5, atol=1e-12)


@each_model
def test_bands_follow_a_model_through_its_life(model, tmp_path):
    panel, lags = make_panel(120), {"price": [1], "load": [0]}
    wrong = panel.copy(deep=True)
    wrong["price"][100] += 1

    def ask(forecaster):
        regressor = forecaster.regressor_
        return xr.merge(
            [
                regressor.typical_effects("load_lag0")["upper"],
                regressor.inference("price_lag1")["lower"],
            ]
        )

    lived = ffts.Forecaster(model, "price", lags).fit(
        wrong.isel(time=slice(110))
    )
    ask(lived)
    lived.update(panel.isel(time=slice(100, None)))
    ffts.save_model(lived, tmp_path / "model.nc")
    expected = ask(ffts.Forecaster(model, "price", lags).fit(panel))
    for each in (lived, ffts.load_model(tmp_path / "model.nc")):
        xr.testing.assert_allclose(ask(each), expected)


def test_typical_effects_are_drawn_as_they_are():
    X, y = make_regression(150)
    model = MODELS[0].fit(X, y)
    found = model.typical_effects("load", n_components=2)
    axes = ffts.plot_typical_effects(model, "load", n_components=2).axes
    assert_allclose(axes[1].lines[-1].get_ydata(), found["change"][1])
    assert_allclose(axes[3].lines[-1].get_ydata(), found["estimate"][:, 1])

    model = ffts.SemiFunctionalRegression().fit(X, y.data_matrix[:, 0, 0])
    change, effect = ffts.plot_typical_effects(model, "temperature").axes
    deviation = X["temperature"].std(ddof=0)
    assert change.patches[0].get_height() == pytest.approx(deviation)
    assert_allclose(effect.lines[-1].get_ydata(), 0.5 * deviation, rtol=0.1)
    with pytest.raises(ValueError, match="is smooth"):
        model.set_params(smooth="temperature").fit(X, y).typical_effects(
            "temperature"
        )
    with pytest.raises(TypeError, match="no bands"):
        ffts.plot_typical_effects(ffts.RidgeRegression().fit(X, y), "load")


def test_the_sparse_model_drops_a_placebo():
    x, y = like_load(0)
    rng = np.random.default_rng(1)
    placebo = lfilter([1], [1, -0.95], rng.normal(size=(300, 24)), 0).cumsum(1)
    X = pd.DataFrame({"x": x, "placebo": FDataGrid(placebo, HOURS)})
    model = ffts.TriangulatedRegression(sparsity=0, roughness=0.01)
    alone = model.fit(X[["x"]], y).predict(X[["x"]]).data_matrix
    model.fit(X, y)
    assert model.support_ == {"x": True, "placebo": False}
    assert_allclose(model.predict(X).data_matrix, alone, atol=1e-4)
    for untested in [{"significance": None}, {"controls": ["placebo"]}]:
        other = clone(model).set_params(**untested)
        assert other.fit(X, y).support_["placebo"]
