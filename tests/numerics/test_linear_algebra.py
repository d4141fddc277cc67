import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skfda_ffts._numerics.linalg import principal_axes, solve_normal
from skfda_ffts._numerics.quadrature import cell_weights, sobolev_root
from skfda_ffts._numerics.sample import Sample


def test_hours_span_a_day():
    assert_allclose(cell_weights(np.arange(24)), np.ones(24))


@given(st.lists(st.floats(0.01, 10), min_size=2, max_size=12), st.floats(0, 5))
def test_sobolev_root_gives_the_norm(steps, weight):
    grid = np.cumsum(steps)
    f = np.sin(grid) + 2
    slopes = np.diff(f) / np.diff(grid)
    expected = f**2 @ cell_weights(grid) + weight * slopes**2 @ np.diff(grid)
    assert np.sum((f @ sobolev_root(grid, weight)) ** 2) == pytest.approx(
        expected
    )


def test_twin_columns_share_their_effect():
    x = np.random.default_rng(0).normal(size=(20, 1)) * [1, 1e6, 0]
    coef = solve_normal(x.T @ x, x.T @ x[:, :1])
    assert_allclose(coef.ravel(), [0.5, 0.5e-6, 0], rtol=1e-9, atol=1e-20)


@pytest.mark.parametrize("shape", [(30, 5), (5, 30)])
def test_principal_axes_on_either_side(shape):
    rows = np.random.default_rng(0).normal(size=shape)
    eigenvalues, axes = principal_axes(rows)
    _, singular, expected = np.linalg.svd(rows, full_matrices=False)
    assert_allclose(eigenvalues, singular**2 / len(rows))
    assert_allclose(np.abs(expected @ axes), np.eye(5), atol=1e-10)


@given(st.integers(5, 60), st.integers(1, 40))
def test_folds_validate_each_late_row_once_on_earlier_ones(n, count):
    rows = np.arange(n, dtype=float)[:, None]
    seen = []
    for past, x, _ in Sample(rows, rows).folds(count):
        block = (x + past.x_mean).ravel()
        assert block[0] == len(past)
        seen.extend(block)
    assert seen == list(range(int(np.ceil(0.6 * n)), n))
