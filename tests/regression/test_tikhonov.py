import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

import skfda_ffts as ffts

from ..helpers import GRID, WEIGHTS, least_squares, make_regression, values

AS_IN_PAPER = {"standardize": False, "fit_intercept": False}


@pytest.mark.parametrize("n", [20, 200], ids=["wide", "long"])
def test_solves_the_discrete_yule_walker_equations(n):
    data = ffts.make_far(n, n_points=11, random_state=0)
    model = ffts.TikhonovRegression(6, alpha=0.01, **AS_IN_PAPER).fit(
        data.X, data.y
    )
    x, y = (
        np.hstack([values(c.array) for _, c in data.X.items()]),
        values(data.y),
    )
    eigenvalues, vectors = np.linalg.eigh(0.1 * x.T @ x / n)
    kept, vectors = eigenvalues[-6:], vectors[:, -6:]
    cross = y.T @ x / n
    kernels = cross @ (vectors * kept / (kept**2 + 0.01)) @ vectors.T
    found = np.hstack([values(kernel) for kernel in model.kernels_.values()])
    assert_allclose(found, kernels, atol=1e-10)
    covariance = y.T @ y / n - 0.1 * kernels @ cross.T
    assert_allclose(
        values(model.innovation_covariance_), covariance, atol=1e-10
    )
    assert model.innovation_variance_ == pytest.approx(
        0.1 * np.trace(covariance)
    )
    t = np.sum((kept**2 / (kept**2 + 0.01)) ** 2)
    lower, upper = model.confidence_band(data.X[:1], method="paper")
    half = 1.959964 * np.sqrt(t * np.diag(covariance) / n)
    assert_allclose(values(upper - lower), 2 * half, rtol=1e-6)


def test_without_regularisation_it_is_least_squares():
    X, y = make_regression()
    x = np.column_stack(
        [X["temperature"], *(values(X[k].array) for k in ["past", "load"])]
    )
    model = ffts.TikhonovRegression(99, alpha=0).fit(X, y)
    assert model.n_components_ == 13
    assert_allclose(values(model.predict(X)), least_squares(x, values(y), x))


def test_scalars_are_not_shrunk():
    X, y = make_regression()
    model = ffts.TikhonovRegression(5, alpha=1e12).fit(X, y)
    x = X[["temperature"]].to_numpy()
    assert_allclose(values(model.predict(X)), least_squares(x, values(y), x))


def test_sobolev_product_matches_its_dual_form():
    X, y = make_regression()
    model = ffts.TikhonovRegression(
        4, alpha=2, derivative_weight=3, standardize=False
    )
    x = values(X["past"].array) - values(X["past"].array).mean(axis=0)
    slopes = np.diff(x) / np.diff(GRID)
    products = x * WEIGHTS @ x.T + 3 * slopes * np.diff(GRID) @ slopes.T
    eigenvalues, vectors = np.linalg.eigh(products / 70)
    kept, vectors = eigenvalues[-4:], vectors[:, -4:]
    hat = (vectors * kept**2 / (kept**2 + 2)) @ vectors.T
    expected = values(y).mean(axis=0) + hat @ values(y)
    assert_allclose(
        values(model.fit(X[["past"]], y).predict(X[["past"]])), expected
    )


def test_validation_errors_are_those_of_refits():
    X, y = make_regression(40)
    model = ffts.TikhonovRegression(standardize=False, cv=2).fit(X, y)
    found = model.cv_results_
    for a, k in [(3, 0), (8, 2), (15, 13)]:
        fixed = ffts.TikhonovRegression(
            k, alpha=found["alpha"][a], standardize=False
        )
        misses = [
            values(
                y[t : t + 8] - fixed.fit(X[:t], y[:t]).predict(X[t : t + 8])
            )
            for t in (24, 32)
        ]
        assert found["mse"][a, k] == pytest.approx(
            np.mean(np.square(misses) @ WEIGHTS)
        )
    assert model.alpha_ == found["alpha"][found["mse"][:, -1].argmin()]


def test_k_alone_is_the_validation_minimum():
    model = ffts.TikhonovRegression(alpha=0).fit(*make_regression())
    assert model.n_components_ == model.cv_results_["mse"].argmin()


def test_recovers_the_kernels_of_vector_valued_curves():
    data = ffts.make_far(4000, example=2, n_points=21, random_state=0)
    model = ffts.TikhonovRegression().fit(data.X, data.y)
    found, truth = (
        values(model.kernels_["x_lag1"]),
        values(data.kernels["x_lag1"]),
    )
    # The third coordinate is the first axis's effect on the second.
    assert truth[-1, 0, 2] == pytest.approx(0.9)
    assert np.sqrt(np.mean((found - truth)[2:-2, 2:-2] ** 2)) < 0.1
    assert_allclose(
        values(model.innovation_covariance_),
        values(data.truth["innovation_covariance"]),
        atol=0.025,
    )


def runs(model, n, count=40):
    for seed in range(count):
        data = ffts.make_far(n + 50, n_points=21, random_state=seed)
        yield (
            model.fit(data.X[:n], data.y[:n]),
            data.X[n:],
            values(data.mean[n:]),
        )


@pytest.mark.slow
def test_band_covers_the_conditional_mean():
    hits = []
    for model, X, mean in runs(ffts.TikhonovRegression(12, alpha=0), 400):
        lower, upper = map(values, model.confidence_band(X))
        hits.append(np.mean((lower <= mean) & (mean <= upper)))
    assert 0.9 < np.mean(hits) < 0.97


@pytest.mark.parametrize(
    ("k", "alpha", "largest"),
    [
        (1, 0, "truncation_bias"),
        (20, 1, "regularization_bias"),
        (30, 0, "variance"),
    ],
)
@pytest.mark.slow
def test_error_split_adds_up_to_the_true_error(k, alpha, largest):
    estimates, errors = [], []
    model = ffts.TikhonovRegression(k, alpha=alpha, standardize=False)
    for fitted, X, mean in runs(model, 500):
        estimates.append(fitted.error_decomposition())
        errors.append(
            0.05 * np.sum((values(fitted.predict(X)) - mean) ** 2) / 50
        )
    split = sum(estimates) / len(estimates)
    assert split.idxmax() == largest
    assert split.sum() == pytest.approx(np.mean(errors), rel=0.3)


def test_far_more_columns_than_rows():
    curves = FDataGrid(
        np.random.default_rng(0).normal(size=(12, 500, 3)), np.arange(500)
    )
    model = ffts.TikhonovRegression(99, alpha=0).fit(curves[:-1], curves[1:])
    assert model.n_components_ == 10
    assert model.score(curves[:-1], curves[1:]) == pytest.approx(1)
