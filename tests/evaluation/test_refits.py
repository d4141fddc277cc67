"""Every short cut from one origin to the next, held to the plain fit."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skfda_ffts as ffts
from skfda_ffts._numerics.running import RunningMoments
from skfda_ffts._numerics.sample import Sample
from skfda_ffts.forecasting.models.lagged._regressions import Regressions
from skfda_ffts.regression.semi_functional import _ar_errors as ar_errors
from skfda_ffts.regression.tikhonov import _solver as tikhonov

from ..helpers import make_panel

LAGS = {"price": [1, 2], "load": [0], "temperature": [0]}
pytestmark = pytest.mark.filterwarnings("ignore:Left out", "ignore:Estimated")


def run(model, panel, **options):
    options = {"test_size": 14, "horizon": 2, "progress": False} | options
    return ffts.backtest(model, panel, **options)


def assert_as_plain(model, panel, atol=1e-7, **options):
    fast = run(model, panel, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Regressions, "share_updates", lambda *_: None)
        plain = run(model, panel, **options)
    assert fast["forecast"].notnull().mean() > 0.7
    xr.testing.assert_allclose(fast, plain, rtol=0, atol=atol)


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(
        owner, name, lambda *a, **k: calls.append(1) or original(*a, **k)
    )
    return calls


@pytest.fixture
def awkward():
    rng = np.random.default_rng(0)
    x = 1e9 + rng.normal(size=(3100, 4)).cumsum(axis=0)
    x[:, 1] = 0.1
    x[100:, 2] = 0.3  # becomes constant
    x[200, 3] = 1e15  # a spike passes through
    return x, rng.normal(size=(3100, 2))


def test_running_moments_stay_exact_far_from_zero(awkward):
    x, y = awkward
    moments = RunningMoments(x, y)
    for start in range(3000):
        found = moments.move_to(range(start, start + 100))
    plain = Sample(x[2999:3099], y[2999:3099])
    for name in ["x_mean", "y_variance", "cross", "covariance"]:
        assert_allclose(getattr(found, name), getattr(plain, name), 1e-7)
    few, every = (np.hstack(s.condensed()) for s in (found, plain))
    assert len(few) == 4
    assert_allclose(few.T @ few, every.T @ every, 1e-7)


def test_a_batch_of_windows_is_exact_or_says_that_it_is_not(awkward):
    x, y = awkward
    spans = [range(start, start + 100) for start in range(400)]
    inexact = []
    for windows in RunningMoments(x, y).batches(spans):
        unit = np.tile(np.eye(4), (len(windows.spans), 1, 1))
        covariances = windows.covariance_along([(slice(0, 4), unit)])
        for i, span in enumerate(windows.spans):
            if not windows.exact[i]:
                inexact.append(span.start)
                continue
            plain = windows.sample(i)
            sizes = np.sqrt(plain.x_variance) + 1e-300
            gap = (covariances[i] - plain.covariance) / sizes / sizes[:, None]
            assert np.abs(gap).max() < 1e-7
            assert_allclose(windows.cross[i, 0], plain.cross[0], atol=1e-7)
            assert_allclose(windows.means[0][i], plain.x_mean, 1e-10)
    assert {100, 201} <= set(inexact)
    assert len(inexact) < 45


@pytest.mark.parametrize(
    "regressor",
    [
        ffts.FactorRegression(),
        ffts.FactorRegression(5),
        ffts.TikhonovRegression(derivative_weight=0.01),
        ffts.TikhonovRegression(fit_intercept=False),
        ffts.SieveRegression(2),
        ffts.SieveRegression(2, relax=False),
        ffts.PointwiseRegression(),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "options",
    [
        {"calendar": ["weekday"]},
        {"window": 50, "transform": "difference", "regions": "joint"},
    ],
)
@pytest.mark.slow
def test_fits_from_running_sums(regressor, options, monkeypatch):
    panel = make_panel(110, ["a", "b"]) + 1e5
    panel["price"][1, 101, 2] = np.nan
    moves = count_calls(monkeypatch, RunningMoments, "move_to")
    assert_as_plain(
        ffts.Forecaster(regressor, "price", LAGS, **options), panel
    )
    assert bool(moves) == getattr(regressor, "fit_intercept", True)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "asinh"},
        {"regions": "pooled", "window": 40},
        {"strategy": "recursive", "transform": "log"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "regressor",
    [
        ffts.FactorRegression(2),
        ffts.SieveRegression(2, group_penalty=0.01, element_penalty=0.01),
        ffts.SemiFunctionalRegression(n_components=2, ar_order=1),
    ],
    ids=lambda regressor: type(regressor).__name__,
)
@pytest.mark.slow
def test_other_refits(regressor, options):
    model = ffts.Forecaster(regressor, "price", LAGS, **options)
    assert_as_plain(model, make_panel(70, ["a", "b"]), refit_every=1)


def test_the_bridge_keeps_its_meshes():
    regressor = ffts.TriangulatedRegression(sparsity=0.01, roughness=0.01)
    model = ffts.Forecaster(regressor, "price", regions="joint")
    assert_as_plain(model, make_panel(40, ["a", "b"]), atol=0, test_size=6)


def test_ensembles_move_their_members():
    members = [
        ffts.Forecaster(ffts.FactorRegression(2), "price", LAGS),
        ffts.ExpertForecaster("price"),
        ffts.SmoothingForecaster("price"),
    ]
    model = ffts.EnsembleForecaster(members, "equal")
    assert_as_plain(model, make_panel(90), test_size=30, refit_every=3)


@pytest.mark.parametrize("counts", [0, {"x_lag1": 2}, 9])
def test_factors_of_curves_with_axes(counts):
    panel = ffts.make_far(80, example=2, n_points=5, random_state=0).panel
    panel["x"][..., 1] *= 1000
    model = ffts.Forecaster(ffts.FactorRegression(counts), window=60)
    assert_as_plain(model, panel)


def test_factors_outlast_a_spike():
    panel = make_panel(120)
    panel["price"][53, 3] = 1e8
    model = ffts.Forecaster(ffts.FactorRegression(2), "price", window=40)
    assert_as_plain(model, panel, atol=1e-4, test_size=40, horizon=1)


@pytest.mark.parametrize("window", [None, 50])
def test_steps_and_regions_share_their_components(window, monkeypatch):
    regressor = ffts.TikhonovRegression(6, alpha=0.01)
    model = ffts.Forecaster(
        regressor, "price", 2, window=window, regions="joint", persistence=0
    )
    panel, options = (
        make_panel(140, ["a", "b"]),
        {"test_size": 40, "horizon": 4},
    )
    assert_as_plain(model, panel, **options)
    made = count_calls(monkeypatch, tikhonov, "Components")
    run(model, panel, **options)
    assert len(made) < 60  # of 308 fits


def test_later_rows_of_a_batch_move_no_digit():
    model = ffts.Forecaster(ffts.FactorRegression(2), "price", LAGS, window=60)
    panel, changed = make_panel(160), make_panel(160)
    changed["price"][130:] *= 1e6
    before, after = (
        run(model, each, test_size=80, horizon=1)["forecast"][:51]
        for each in (panel, changed)
    )
    assert_array_equal(before, after)


def test_newton_steps_end_where_alternating_does(monkeypatch):
    price = make_panel(200)["price"].to_numpy() - 30
    x = np.column_stack([np.ones(199), price[:-1]])
    rows = ar_errors.lagged_rows(np.arange(199), 2)
    moments = ar_errors.LaggedMoments(x, price[1:], rows)
    steps = count_calls(monkeypatch, ar_errors._Model, "step")
    fast, n_fast = moments.fit(np.arange(9), 2), len(steps)
    monkeypatch.setattr(ar_errors, "_NEAR", -np.inf)
    plain = moments.fit(np.arange(9), 2, tolerance=0)
    assert_allclose(fast.coefs, plain.coefs, atol=1e-4)
    assert_allclose(fast.ar, plain.ar, atol=1e-4)
    assert (fast.variance <= plain.variance * (1 + 1e-10)).all()
    assert n_fast < len(steps) - n_fast
