"""Components of the long-run covariance, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from skfda import FDataGrid

import skfda_ffts as ffts

GRID = (np.arange(24) + 0.5) / 24
WAVES = 2**0.5 * np.cos(np.pi * np.outer([1, 2, 3], GRID))
# The third wave varies most, and the first lasts longest.
OPERATOR = np.array([[0.7, 0.2, 0], [0, 0.3, 0], [0.1, 0, -0.5]])
SHOCKS = np.array([1, 0.5, 2.5])


def far(n, seed=0):
    scores = np.random.default_rng(seed).normal(size=(n, 3)) * SHOCKS
    for t in range(1, n):
        scores[t] += OPERATOR @ scores[t - 1]
    return FDataGrid(5 + scores @ WAVES, GRID)


def test_the_closed_form_of_a_far():
    response = np.linalg.inv(np.eye(3) - OPERATOR) * SHOCKS
    variances, axes = np.linalg.eigh(response @ response.T)
    model = ffts.DynamicFPCA().fit(far(20_000))
    found = model.components_.data_matrix[..., 0] @ WAVES.T / 24
    assert np.abs(np.diag(found @ axes[:, ::-1])).min() > 0.97
    assert_allclose(model.explained_variance_, variances[::-1], rtol=0.2)
    static = ffts.DynamicFPCA(bandwidth=1).fit(far(2000)).components_
    assert abs(static.data_matrix[0, :, 0] @ WAVES[2] / 24) > 0.95


def test_a_given_bandwidth_is_the_literal_sum():
    curves = far(50)
    centred = (curves - curves.mean()).data_matrix[..., 0]
    total = centred.T @ centred
    for lag in (1, 2, 3):
        product = centred[lag:].T @ centred[:-lag]
        total += (1 - lag / 3.5) * (product + product.T)
    expected = np.linalg.eigvalsh(total / 50 / 24)[::-1][:3]
    model = ffts.DynamicFPCA(0.999999, bandwidth=3.5).fit(curves)
    assert_allclose(model.explained_variance_, expected)
    back = model.inverse_transform(model.transform(curves))
    assert_allclose(back.data_matrix, curves.data_matrix)


def test_the_bandwidth_is_the_best_for_a_moving_average():
    noise = np.random.default_rng(0).normal(size=20_000)
    curves = FDataGrid(np.outer(lfilter([1, 0.5], 1, noise), WAVES[0]), GRID)
    best = 1.1447 * (20_000 / 2.25**2) ** (1 / 3)  # Andrews (1991)
    for unit in (1, 1e6):
        found = ffts.DynamicFPCA(1).fit(curves * unit).bandwidth_
        assert found == pytest.approx(best, rel=0.15)


def test_the_forecaster_keeps_the_component_that_lasts():
    rng = np.random.default_rng(0)
    slow = lfilter([0.5], [1, -0.95], rng.normal(size=400))
    curves = FDataGrid(
        np.c_[slow, 2.5 * rng.normal(size=400)] @ WAVES[:2], GRID
    )
    errors = []
    for dynamic in (True, False):
        model = ffts.PrincipalComponentForecaster(
            None, 1, method="var", dynamic=dynamic
        )
        result = ffts.backtest(model, curves, 100, 1, 25, progress=False)
        missed = (result["forecast"] - result["actual"]).values @ WAVES[0] / 24
        errors.append(np.abs(missed).mean())
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"bandwidth": 0}, "bandwidth"), ({"n_components": 1.5}, "n_components")],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        ffts.DynamicFPCA(**options).fit(far(20))
