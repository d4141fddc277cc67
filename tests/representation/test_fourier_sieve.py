import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

from skfda_ffts import FDataFourierSieve, FourierSieve

from ..helpers import GRID, values

HOURS = np.arange(3.0, 27)


def sieve(n, degree, seed):
    curves = FDataGrid(np.random.default_rng(seed).normal(size=(n, 24)), HOURS)
    return FourierSieve(degree).fit_transform(curves)


def test_convolution_equals_numerical_integration():
    kernel, curves = sieve(1, 5, 0), sieve(3, 4, 1)
    s = np.arange(2400) / 100
    points = np.array([3, 7.3, 26.9])
    expected = [
        curves(s)[..., 0] @ kernel(point - s).ravel() / 100 for point in points
    ]
    found = kernel.convolve(curves)
    assert found.degree == 4
    assert_allclose(found(points)[..., 0].T, expected, atol=1e-10)


def test_projection_is_a_low_pass_filter():
    data = np.random.default_rng(0).normal(size=(2, 24))
    transformer = FourierSieve(3)
    found = transformer.fit_transform(FDataGrid(data, HOURS))
    expected = np.fft.irfft(np.fft.rfft(data)[:, :4], 24)
    assert_allclose(values(transformer.inverse_transform(found)), expected)


def test_exact_on_an_uneven_grid():
    def wave(t):
        return 2 + np.sin(2 * np.pi * t / 14) - np.cos(6 * np.pi * t / 14)

    found = FourierSieve().fit_transform(FDataGrid([wave(GRID)], GRID))
    assert (found.degree, found.period) == (3, 14)
    assert_allclose(found([0.5, 13]).ravel(), wave(np.array([0.5, 13])))


def test_keeps_its_class_and_checks_its_partner():
    curves = sieve(3, 2, 0)
    assert isinstance(
        (curves + curves)[1:].mean().derivative(), FDataFourierSieve
    )
    with pytest.raises(ValueError, match="pair 3 curves with 2"):
        curves.convolve(curves[:2])
    other = FourierSieve(1).fit_transform(FDataGrid([GRID], GRID))
    with pytest.raises(ValueError, match="periods differ: 24 and 14"):
        curves.convolve(other)
    with pytest.raises(ValueError, match="degree=12 needs 25 grid points"):
        sieve(1, 12, 0)
