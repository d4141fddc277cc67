import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import skfda_ffts as ffts

from ..helpers import WEIGHTS, make_regression, values


def test_loadings_solve_the_eigenproblem_on_an_uneven_grid():
    X, y = make_regression()
    x = X["past"].array
    fitted = ffts.CrossCovarianceFactors(3).fit(x, y)
    cross = np.cov(values(x).T, values(y).T, bias=True)[:8, 8:]
    d = cross * WEIGHTS @ cross.T
    loadings = values(fitted.loadings_)
    assert_allclose(
        loadings * WEIGHTS @ d,
        fitted.eigenvalues_[:3, None] * loadings,
        atol=1e-10,
    )
    assert_allclose(loadings * WEIGHTS @ loadings.T, np.eye(3), atol=1e-12)
    centred = values(x) - values(fitted.mean_)
    assert_allclose(fitted.transform(x), centred * WEIGHTS @ loadings.T)


def test_all_factors_rebuild_the_curves():
    X, y = make_regression()
    fitted = ffts.CrossCovarianceFactors(8).fit(X["past"].array, y)
    rebuilt = fitted.inverse_transform(fitted.transform(X["past"].array))
    assert_allclose(values(rebuilt), values(X["past"].array))


@pytest.mark.parametrize("k", [3, 5, 7])
def test_finds_the_number_of_factors(k):
    model = ffts.CrossCovarianceFactors(gamma=100, standardize=False)
    runs = [
        ffts.make_factor_regression(
            100, n_factors=k, n_points=30, random_state=s
        )
        for s in range(10)
    ]
    found = [model.fit(d.X["x1"].array, d.y).n_factors_ for d in runs]
    assert found.count(k) >= 9


def test_unrelated_curves_have_no_factor():
    first, second = (
        ffts.make_factor_regression(1000, n_points=20, random_state=s)
        for s in (0, 1)
    )
    model = ffts.CrossCovarianceFactors(gamma=1, standardize=False)
    assert model.fit_transform(first.X["x1"].array, second.y).shape == (
        1000,
        0,
    )


def test_feeds_a_scikit_learn_regressor():
    X, y = make_regression()
    total = values(y) @ WEIGHTS
    pipeline = make_pipeline(ffts.CrossCovarianceFactors(), LinearRegression())
    pipeline.fit(X["load"].array, total)
    expected = (
        ffts.FactorRegression(1).fit(X[["load"]], total).predict(X[["load"]])
    )
    assert_allclose(pipeline.predict(X["load"].array), expected)
