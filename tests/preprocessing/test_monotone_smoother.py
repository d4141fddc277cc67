import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid

from skfda_ffts import MonotoneSmoother

from ..helpers import values

AGES = np.arange(101)
TRUTH = np.log10(0.01 * np.exp(-1.5 * AGES) + 2e-4 + 2e-5 * np.exp(0.1 * AGES))


def observe(size, n=20):
    exposures = np.tile(size * np.exp(-((AGES / 80) ** 8)), (n, 1))
    deaths = np.random.default_rng(0).poisson(exposures * 10**TRUTH)
    with np.errstate(divide="ignore"):
        return FDataGrid(np.log10(deaths / exposures), AGES), exposures


def test_recovers_the_rates_despite_zeros_and_gaps():
    rates, exposures = observe(3000)
    rates.data_matrix[:, 40:44] = np.nan
    before = rates.data_matrix.copy()
    assert np.isneginf(before).mean() > 0.1
    smooth = values(
        MonotoneSmoother().fit_transform(rates, exposures=exposures)
    )
    assert (np.diff(smooth[:, 65:]) >= 0).all()
    assert np.abs(smooth - TRUTH).mean() < 0.07
    np.testing.assert_array_equal(rates.data_matrix, before)
    # Ignoring the ages without deaths lifts the young ones.
    lifted = values(MonotoneSmoother().fit_transform(rates))
    assert (
        abs((smooth - TRUTH)[:, 5:25].mean())
        < 0.07
        < (lifted - TRUTH)[:, 5:25].mean()
    )


def test_only_ages_above_the_chosen_one_are_held():
    hump = FDataGrid([np.sin(AGES / 8)], AGES)
    held = values(MonotoneSmoother(70).fit_transform(hump))
    assert (np.diff(held[70:]) >= -1e-12).all()
    assert np.diff(held[:40]).min() < -0.05
    free = MonotoneSmoother(None).fit_transform(hump)
    assert_allclose(values(free), values(hump), atol=0.02)


def test_each_curve_stands_alone_in_any_base():
    rates, exposures = observe(1e5, 3)
    smooth = MonotoneSmoother().fit_transform(rates, exposures=exposures)
    natural = MonotoneSmoother(base=np.e).fit_transform(
        rates[1] * np.log(10), exposures=exposures[1:2]
    )
    assert_allclose(values(natural) / np.log(10), values(smooth)[1], atol=1e-8)


def test_bad_input():
    rates, exposures = observe(1e5, 3)
    with pytest.raises(
        ValueError, match="negative or infinite at age 0 of curve 0"
    ):
        MonotoneSmoother().fit_transform(rates, exposures=-exposures)
    with pytest.raises(ValueError, match="must have the shape"):
        MonotoneSmoother().fit_transform(rates, exposures=exposures[1:])
    rates.data_matrix[2, 2:] = np.nan
    with pytest.raises(ValueError, match="Curve 2 has fewer than three"):
        MonotoneSmoother().fit_transform(rates)


def test_raw_spanish_tables(data_folder):
    rates, exposures = (
        pd.read_csv(
            data_folder / f"mortality/spain_{name}_1x1.txt",
            sep=r"\s+",
            skiprows=2,
            na_values=".",
        )["Male"]
        .to_numpy()
        .reshape(111, 111)[::5]
        for name in ("Mx", "Exposures")
    )
    assert np.isnan(rates).any()
    assert (rates == 0).any()
    with np.errstate(divide="ignore"):
        raw = FDataGrid(np.log10(rates), np.arange(111))
    smooth = values(MonotoneSmoother().fit_transform(raw, exposures=exposures))
    assert np.isfinite(smooth).all()
    assert (np.diff(smooth[:, 65:]) >= -1e-12).all()
    # Before 1970 the raw rates zigzag, as ages were rounded to tens.
    assert np.abs(smooth - values(raw))[13:, :90].mean() < 0.03
    assert smooth.max() < 0.7
