"""Departures from the papers that no other test would miss."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

import skfda_ffts as ffts

from ..helpers import WEIGHTS, make_regression, values


@pytest.fixture(scope="module")
def data():
    return ffts.make_sparse_additive(120, n_points=12, random_state=0)


def test_copies_of_a_curve_do_not_dilute_the_roughness_penalty(data):
    model = ffts.TriangulatedRegression(roughness=0.05, penalty="none")
    one = data.X[["own"]]
    four = one.assign(a=one["own"], b=one["own"], c=one["own"])
    expected = values(model.fit(one, data.y).predict(one))
    found = values(model.fit(four, data.y).predict(four))
    assert_allclose(found, expected, atol=0.01 * expected.std())


def test_one_row_of_disaster_does_not_decide_the_tuning(data):
    model = ffts.TriangulatedRegression(penalty="none")
    X, y = data.X.copy(), values(data.y).copy()
    calm = model.fit(X, data.y).best_params_["roughness"]
    # A validation row on which any fit is far worse than none.
    row = len(X) - 1
    y[row] = -300 * values(model.predict(X))[row]
    model.fit(X, data.y.copy(data_matrix=y[..., None]))
    assert model.best_params_["roughness"] == pytest.approx(calm, rel=0.5)


@pytest.mark.slow
def test_the_default_degree_is_two(data):
    model = ffts.TriangulatedRegression(roughness=0.05, penalty="none")
    sizes = [
        m.fit(data.X[["own"]], data.y).kernels_["own"].basis.degree
        for m in (model, ffts.TriangulatedRegression(degree=3))
    ]
    assert sizes == [2, 3]


def literal_factor_fit(X, y, counts):
    """Otto and Winter's estimator, with the operator D written out."""
    y = values(y)
    centred, z, loadings = y - y.mean(axis=0), [np.ones((len(y), 1))], {}
    for name, count in counts.items():
        x, weights = (
            values(X[name].array),
            np.gradient(X[name].array.grid_points[0]),
        )
        x = x - x.mean(axis=0)
        c = x.T @ centred / len(y)
        root = np.sqrt(weights)[:, None]
        eigenvalues, vectors = np.linalg.eigh(
            root * (c * WEIGHTS @ c.T) * root.T
        )
        loadings[name] = (
            eigenvalues[::-1][:count],
            (vectors / root)[:, ::-1][:, :count],
        )
        z.append(x * weights @ loadings[name][1])
    b = np.linalg.lstsq(np.hstack(z), y)[0]
    rows = np.split(b[1:], np.cumsum(list(counts.values()))[:-1])
    return {
        name: (eigenvalues, (psi @ own).T)
        for (name, (eigenvalues, psi)), own in zip(
            loadings.items(), rows, strict=True
        )
    }


def test_factor_regression_is_the_papers_equations():
    X, y = make_regression()
    counts = {"past": 3, "load": 2}
    model = ffts.FactorRegression(counts).fit(X[list(counts)], y)
    for name, (eigenvalues, kernel) in literal_factor_fit(
        X, y, counts
    ).items():
        found = model.eigenvalues_[name][: counts[name]]
        assert_allclose(found, eigenvalues, rtol=1e-8)
        assert_allclose(values(model.kernels_[name]), kernel, atol=1e-8)


@pytest.mark.parametrize("standardize", [True, False])
def test_only_the_papers_factor_count_depends_on_the_grid(standardize):
    data = ffts.make_factor_regression(300, n_points=24, random_state=0)
    model = ffts.FactorRegression(gamma=1, standardize=standardize)
    counts = []
    for length in (1, 1000):
        grid = length * np.arange(24) / 24
        x, y = (
            FDataGrid(values(c), grid) for c in (data.X["x1"].array, data.y)
        )
        counts.append(list(model.fit(x, y).n_factors_.values()))
    assert (counts[0] == counts[1]) == standardize


def test_without_the_refit_the_sieve_shrinks():
    data = ffts.make_pfar(300, random_state=0)
    errors = [
        ffts.SieveRegression(relax=relax)
        .fit(data.X, data.y)
        .score(data.X, data.y)
        for relax in (True, False)
    ]
    assert errors[0] > errors[1]
