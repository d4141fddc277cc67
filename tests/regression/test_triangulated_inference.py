"""The bands of the sparse additive model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from skfda import FDataGrid

import skfda_ffts as ffts

from ..helpers import GRID, WEIGHTS, make_regression, values
from .test_triangulated import literal_design


def sparse_model(**options):
    given = {"degree": 1, "sparsity": 0.01, "roughness": 0.001}
    return ffts.TriangulatedRegression(**given | options)


@pytest.fixture(scope="module")
def data():
    return ffts.make_sparse_additive(200, n_points=12, random_state=0)


@pytest.fixture(scope="module")
def model(data):
    return sparse_model().fit(data.X, data.y)


@pytest.mark.parametrize("name", ["corner", "band", "patches", "idle1"])
def test_sparse_kernels_are_covered(data, model, name):
    band, truth = model.inference(name), values(data.kernels[name])
    assert ((band["lower"] <= truth) & (truth <= band["upper"])).mean() > 0.9
    assert (band["lower"].data[truth > 1] > 0).all()


def test_an_effect_that_the_bridge_dropped_is_still_found(data):
    model = sparse_model(sparsity=1e3).fit(data.X, data.y)
    assert not model.support_["corner"]
    band = model.inference("corner", simultaneous=True, n_draws=39)
    assert band["lower"][0, 0] < 3 < band["upper"][0, 0]
    assert band["p_value"][0, 0] < 0.05
    paper = model.inference("corner", method="paper", n_draws=5)
    assert not paper["upper"].any()
    assert (paper["p_value"] == 1).all()


@pytest.mark.parametrize("name", ["load", "X[intercept]", "intercept"])
def test_the_result_is_shaped_as_the_factor_models(name):
    X, y = make_regression(150)
    X = X.rename(columns={"temperature": "intercept"})
    expected = ffts.FactorRegression(2).fit(X, y).inference(name)
    model = sparse_model().fit(X, y)
    xr.testing.assert_allclose(model.inference(name), expected)
    paper = model.inference(name, method="paper", n_draws=5)
    assert paper.sizes == expected.sizes
    assert paper.attrs["estimator"] == "fitted model"
    own = {
        "load": model.kernels_["load"].to_grid([GRID, range(5)]),
        "X[intercept]": model.scalar_coefs_["intercept"],
        "intercept": model.intercept_,
    }[name]
    assert_allclose(paper["estimate"], values(own), atol=1e-10)


def test_the_papers_variance_is_that_of_theorem_2():
    X, y = make_regression()
    mesh = ffts.Triangulation.regular([0, 5, 12], [0, 6, 12])
    model = sparse_model(
        triangulation=mesh, penalty="none", degree=2, roughness=50
    )
    model.set_params(standardize=False).fit(X[["past"]], y)
    basis = ffts.TriangulatedBasis(mesh, 2, smoothness=0)
    design = literal_design(basis, X["past"].array, GRID)
    inverse = np.linalg.inv(design.T @ design + 50 * basis.roughness_matrix())
    table = basis.to_basis()((GRID, GRID), grid=True).reshape(-1, 64)
    # The design's rows carry the roots of the outer integral's weights.
    loadings = table.T @ inverse @ design.T * np.tile(WEIGHTS**0.5, len(y))
    residuals = values(y) - values(model.predict(X[["past"]]))
    variance = np.average(residuals.var(axis=0), weights=WEIGHTS)
    expected = np.sqrt(variance * np.sum(loadings**2, axis=1)).reshape(8, 8)
    found = model.inference("past", method="paper", n_draws=2000)
    assert_allclose(found["std_error"], expected, rtol=0.06)


def test_the_papers_band_has_no_width_on_zero_triangles(model):
    found = model.inference("corner", method="paper", n_draws=5)
    assert 0 < (found["estimate"] == 0).mean() < 1
    assert_array_equal(found["std_error"] == 0, found["estimate"] == 0)


def test_a_neighbour_gets_no_credit_for_minor_components():
    """At a quiet point, what a band leaves out of a curve is all the error."""
    grid, rejected = np.linspace(0, 1, 16), []
    shapes = np.cos(np.pi * np.outer(range(16), grid))
    for seed in range(25):
        rng = np.random.default_rng(seed)
        scores = rng.normal(size=(200, 16))
        x = scores * 0.6 ** np.arange(16) @ shapes
        # The neighbour's largest components follow minor ones of x.
        mixed = np.roll(scores, -6, axis=1) + rng.normal(size=(200, 16))
        neighbour = mixed * 0.6 ** np.arange(16) @ shapes
        y = x[:, 5:6] + rng.normal(size=(200, 4)) * [1e-4, 1, 1, 1]
        X = pd.DataFrame({"x": FDataGrid(x), "other": FDataGrid(neighbour)})
        band = sparse_model().fit(X, FDataGrid(y)).typical_effects("other")
        rejected.append(band["p_value"][0] < 0.05)
    assert np.mean(rejected) <= 0.15


def test_a_joint_model_with_few_rows_is_refused_but_drawn(data):
    panel = data.panel["x"].isel(time=slice(9))
    forecaster = ffts.Forecaster(
        sparse_model(), regions="joint", persistence=0
    ).fit(panel)
    with pytest.raises(ffts.TooFewRowsError, match=r"63, got 8.*granger_test"):
        forecaster.regressor_["own"].inference("x_lag1[band]")
    title = ffts.plot_kernel(forecaster, region="own").axes[0].get_title()
    assert "too few rows" in title


def test_bands_are_drawn_on_the_grid_of_the_data(model):
    found = model.inference("corner")
    for kind, key in [("heatmap", "estimate"), ("p_value", "p_value")]:
        axes = ffts.plot_kernel(model, "corner", kind).axes[0]
        assert_allclose(axes.collections[0].get_array(), found[key])
        assert "principal component regression" in axes.get_title()


def test_bad_arguments(model):
    with pytest.raises(ValueError, match="name must be one of"):
        model.inference("nowhere")
    with pytest.raises(ValueError, match="method must be one of"):
        model.inference("own", method="oracle")
    with pytest.raises(ValueError, match="n_draws"):
        model.inference("own", method="paper", n_draws=1)


def test_a_walk_is_differenced_although_a_spurious_fit_hides_it():
    rng, estimators = np.random.default_rng(0), []
    for _ in range(10):
        x = lfilter([1], [1, -0.7], rng.normal(size=(300, 12)), axis=0)
        walk = rng.normal(size=(300, 3)).cumsum(axis=0)
        model = ffts.FactorRegression(1).fit(FDataGrid(x), FDataGrid(walk))
        estimators.append(model.inference("x").attrs["estimator"])
    assert sum("differenced" in name for name in estimators) >= 8
