"""Small versions of the benchmark of sizes and coverages, and its guards."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import skfda_ffts as ffts

from ..helpers import make_regression


@pytest.fixture
def rates(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    benchmark = importlib.import_module("inference")

    def rates(name, design, n, runs):
        real = design in benchmark.real.PANELS
        suite = benchmark.real if real else benchmark.simulated
        return benchmark.rates(getattr(suite, name), design, n, runs)

    return rates


@pytest.mark.slow
def test_robust_bands_cover_where_the_papers_do_not(rates):
    found = rates("factor", "autocorrelated", 300, 12)
    assert found["kernel: coverage"] > 0.92
    assert found["paper's: coverage"] < 0.8
    assert found["paper's: warns"] == 1
    assert found["intercept: size"] < 0.12
    assert found["summary: power"] == 1


def test_the_checks_are_quiet_on_the_papers_design(rates):
    found = rates("assumptions", "heteroskedastic", 300, 20)
    assert found["warns"] <= 0.1
    assert found["finds 3 factors"] >= 0.9


def test_the_far_band_covers_by_default(rates):
    found = rates("far", "normal", 200, 20)
    assert found["undersmoothed: coverage"] > 0.93
    assert found["paper: coverage"] < 0.9


@pytest.mark.slow
def test_the_semi_functional_bands_cover_by_default(rates):
    found = rates("semi_functional", "heteroskedastic", 300, 30)
    assert found[["slope: coverage", "g: coverage"]].min() > 0.9


@pytest.mark.slow
def test_the_sieve_keeps_its_size_under_uneven_noise(rates):
    found = rates("sieve", "normal", 200, 20)
    assert found["any null term: size"] <= 0.1
    assert found["both active: power"] == 1


@pytest.mark.slow
def test_granger_test_finds_the_one_link(rates):
    found = rates("granger", "normal", 150, 20)
    assert found["any link: size"] <= 0.1
    assert found["one link: power"] >= 0.9


@pytest.mark.slow
@pytest.mark.usefixtures("data_folder")
@pytest.mark.parametrize(
    ("method", "panel", "runs"),
    [
        ("factor", "DE load", 20),
        ("factor_placebos", "DE price", 20),
        ("factor_gaps", "air", 20),
        ("far", "DE load", 20),
        ("semi_functional", "DE load", 20),
        ("sieve", "DE load", 5),
        ("triangulated", "DE load", 5),
        ("granger", "water", 20),
        ("comparison", "water", 40),
    ],
)
def test_placebos_and_planted_effects_on_real_curves(
    rates, method, panel, runs
):
    found = rates(method, panel, 365, runs)
    found = found[~found.index.str.match("paper|textbook")]
    # The limits of the benchmark, with room for so few runs.
    assert (found.filter(like="size") <= 0.15).all()
    assert (found.filter(like="coverage") >= 0.85).all()
    assert (found.filter(like="power") >= 0.8).all()
    assert found["any warning"] <= 0.1


def test_a_level_beyond_the_draws_is_refused():
    X, y = make_regression()
    model = ffts.FactorRegression(2).fit(X, y)
    with pytest.raises(ValueError, match="n_draws"):
        model.inference("load", 0.999, simultaneous=True, n_draws=99)


def test_a_covariate_may_be_named_intercept():
    X, y = make_regression()
    model = ffts.FactorRegression(2)
    expected = model.fit(X, y).summary()["effect"]
    model.fit(X.rename(columns={"temperature": "intercept"}), y)
    found = model.summary()["effect"]
    assert found["intercept"] == pytest.approx(expected["intercept"])
    assert found["X[intercept]"] == pytest.approx(expected["temperature"])


def test_standard_errors_of_the_ar_coefficients():
    rng = np.random.default_rng(0)
    errors = lfilter([1], [1, -0.5, 0.3], rng.normal(size=2000))
    X = pd.DataFrame({"w": rng.normal(size=2000)})
    model = ffts.SemiFunctionalRegression(ar_order=2).fit(X, X["w"] + errors)
    expected = sm.tsa.AutoReg(errors, 2).fit().bse[1:]
    assert_allclose(model.ar_std_errors_, expected, rtol=0.1)


def test_influence_warns_of_a_trend_and_draws_only_tested_links(regional):
    rng = np.random.default_rng(0)
    walks = regional["price"].copy(
        data=rng.normal(1, 1, regional["price"].shape)
    )
    walks = walks.cumsum("time")
    model = ffts.Forecaster(ffts.RidgeRegression(), regions="joint").fit(walks)
    with pytest.warns(UserWarning, match="granger_test"):
        influence = ffts.influence_matrix(model)
    tests = ffts.granger_test(walks)
    assert tests["p_value"].min() > 0.05
    for granger, count in [(None, 4), (tests, 0)]:
        figure = ffts.plot_influence(influence, "east", granger=granger)
        assert len(figure.axes[0].patches) == count
