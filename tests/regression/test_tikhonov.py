import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

import skfda_ffts as ffts

from ..helpers import GRID, WEIGHTS, least_squares, make_regression, values

AS_IN_PAPER = {"standardize": False, "fit_intercept": False}


@pytest.mark.parametrize("n", [20, 200], ids=["wide", "long"])
def test_is_the_papers_estimator_11(n):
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


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_splitter_gives_the_errors_of_its_refits(weighted, fit_intercept):
    X, y = make_regression(42)
    weights = np.linspace(1, 3 if weighted else 1, 42)
    options = {"standardize": False, "fit_intercept": fit_intercept}
    model = ffts.TikhonovRegression(cv=KFold(5), **options)
    found = model.fit(X, y, weights if weighted else None).cv_results_
    for a, k in [(3, 0), (8, 2), (15, 13)]:
        fixed = ffts.TikhonovRegression(k, alpha=found["alpha"][a], **options)
        losses = []
        for train, test in KFold(5).split(X):
            fixed.fit(X.iloc[train], y[train], weights[train])
            misses = values(y[test] - fixed.predict(X.iloc[test]))
            losses.extend(misses**2 @ WEIGHTS)
        assert found["mse"][a, k] == pytest.approx(
            np.average(losses, weights=weights)
        )


def test_a_number_of_folds_stays_in_time_order():
    X, y = make_regression(40)
    first, second = (
        ffts.TikhonovRegression(cv=cv).fit(X, y).cv_results_["mse"]
        for cv in (2, TimeSeriesSplit(2, test_size=8))
    )
    assert_allclose(second, first)


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        ("five", "cv must be"),
        (0, "cv must be"),
        ([(range(30), [35])], "or a scikit-learn splitter"),
        (TimeSeriesSplit(39), "each fold of cv"),
    ],
)
def test_bad_folds(cv, message):
    with pytest.raises(ValueError, match=message):
        ffts.TikhonovRegression(cv=cv).fit(*make_regression(40))


def test_a_shuffling_splitter_gets_a_seed_that_is_saved(tmp_path):
    panel = ffts.make_far(60, n_points=7, random_state=0).panel
    splitter = ShuffleSplit(1)
    model = ffts.Forecaster(ffts.TikhonovRegression(cv=splitter), lags=2)
    ffts.save_model(model.fit(panel), tmp_path / "m.nc")
    loaded = ffts.load_model(tmp_path / "m.nc")
    assert loaded.forecast(4).equals(model.forecast(4))
    assert splitter.random_state is None


def test_a_splitter_outlasts_saving(tmp_path):
    panel = ffts.make_far(60, n_points=7, random_state=0).panel
    model = ffts.Forecaster(ffts.TikhonovRegression(cv=KFold(5)), lags=2)
    ffts.save_model(model.fit(panel.isel(time=slice(60))), tmp_path / "m.nc")
    loaded = ffts.load_model(tmp_path / "m.nc")
    assert repr(loaded.regressor.cv) == repr(KFold(5))
    assert (
        loaded.update(panel)
        .forecast(2)
        .equals(model.update(panel).forecast(2))
    )


def system_19(curves, k, alpha, divisor):
    """Return four lags' kernels by the paper's block Toeplitz system."""
    n, cell = len(curves), 1 / (curves.shape[1] - 1)
    c = [cell * curves[h:].T @ curves[: n - h] / divisor(h) for h in range(5)]
    matrix = np.block(
        [
            [c[j - i] if j >= i else c[i - j].T for j in range(4)]
            for i in range(4)
        ]
    )
    eigenvalues, vectors = np.linalg.eigh(matrix)
    kept, vectors = eigenvalues[-k:], vectors[:, -k:]
    inverse = (vectors * kept / (kept**2 + alpha)) @ vectors.T
    return np.hstack(c[1:]) @ inverse / cell


def stacked_kernels(curves, k, alpha):
    """Return our kernels of four lags, side by side."""
    series = FDataGrid(curves, np.linspace(0, 1, curves.shape[1]))
    X = pd.DataFrame({f"lag{h}": series[4 - h : -h] for h in range(1, 5)})
    model = ffts.TikhonovRegression(k, alpha=alpha, **AS_IN_PAPER)
    return np.hstack(
        [*map(values, model.fit(X, series[4:]).kernels_.values())]
    )


def test_between_zero_curves_it_is_system_19_with_one_divisor():
    curves = ffts.make_far(30, n_points=11, random_state=0).panel["x"].values
    padded = np.pad(curves, [(4, 4), (0, 0)])
    assert_allclose(
        stacked_kernels(padded, 8, 0.01),
        system_19(curves, 8, 0.01, lambda _: len(padded) - 4),
        atol=1e-10,
    )


@pytest.mark.parametrize("n", [100, 1000, 10_000])
def test_system_19_differs_by_end_effects_of_order_one_over_n(n):
    curves = ffts.make_far(n, n_points=11, random_state=0).panel["x"].values
    literal = system_19(curves, 44, 0.01, lambda h: len(curves) - h)
    difference = stacked_kernels(curves, 44, 0.01) - literal
    assert 1 < n * np.linalg.norm(difference) / np.linalg.norm(literal) < 20
