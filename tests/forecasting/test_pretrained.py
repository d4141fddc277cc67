"""The shipped network: any series, from a few rows on."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import skfda_ffts as ffts
from skfda_ffts.forecasting.models import pretrained
from skfda_ffts.forecasting.models.pretrained import _network

from ..helpers import make_load

TRAINING = Path(__file__).parents[2] / "training"
pytestmark = pytest.mark.filterwarnings("ignore:Filled|Estimated")


def forecast(panel, *arguments, **options):
    model = ffts.PretrainedForecaster(bounds=None).fit(panel)
    return model.forecast(*arguments, **options)


@pytest.mark.parametrize(
    "kind", [ffts.PretrainedForecaster, ffts.AutoForecaster]
)
@pytest.mark.parametrize("n_rows", [3, 7, 14])
@pytest.mark.slow
def test_a_few_rows_give_a_band_that_covers(kind, n_rows):
    panel, inside = make_load(60, list("abcdefgh")), []
    for end in range(20, 60, 4):
        model = kind().fit(panel.isel(time=slice(end - n_rows, end)))
        band, actual = model.forecast(level=0.8), panel["y"]
        inside.append((band["lower"] <= actual) & (actual <= band["upper"]))
    assert 0.65 < np.mean(inside) < 0.93


def test_it_beats_last_weeks_curve_from_two_weeks():
    panel = make_load(42, list("abcd"))
    models = {
        "copy": ffts.NaiveForecaster(lag=7),
        "ours": ffts.PretrainedForecaster(),
    }
    result = ffts.backtest(models, panel, 28, progress=False)
    assert ffts.score_forecasts(result).loc["ours", "rmae"] < 0.8


def test_neither_the_unit_nor_other_regions_matter():
    panel = make_load(30, ["a", "b"])
    both = forecast(panel, 3)["forecast"].sel(region="b", drop=True)
    alone = forecast(1e-6 * panel.sel(region="b", drop=True) + 5, 3)
    xr.testing.assert_allclose(1e6 * (alone["forecast"] - 5), both, rtol=1e-4)


@pytest.mark.parametrize(
    ("freq", "season"), [("B", 5), ("MS", 12), ("QE", 4), ("h", 24)]
)
@pytest.mark.parametrize("n_points", [None, 5, 500])
def test_any_step_and_grid_has_its_season_found(freq, season, n_points):
    rng, n_rows = np.random.default_rng(0), 5 * season
    pattern = np.tile(rng.normal(size=(season, 1)), (6, n_points or 1))
    y = xr.DataArray(
        pattern + rng.normal(0, 0.05, pattern.shape),
        {
            "time": pd.date_range("2020", periods=6 * season, freq=freq),
            "grid": range(n_points or 1),
        },
        name="y",
    )
    y = y if n_points else y.squeeze("grid", drop=True)
    errors = forecast(y[:n_rows], season)["forecast"] - y
    assert abs(errors).mean() < 0.25 * abs(pattern).mean()


def test_it_goes_on_from_the_last_value_of_a_partial_curve():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(30, 40 * 12)).cumsum(axis=1).reshape(30, 40, 12)
    panel = make_load(40, list(range(30)))
    panel["y"][:] = walks
    panel["y"][:, -1, 8:] = np.nan
    found = forecast(panel)["forecast"].to_numpy()[:, 0, 0]
    seen, older = walks[:, -1, 7], walks[:, -2, -1]
    assert abs(found - seen).mean() < 0.4 * abs(found - older).mean()


def test_gaps_move_the_forecast_little_and_a_constant_stays():
    panel = make_load(50, ["a", "b"])
    panel["y"][1] = 7
    lost = np.random.default_rng(0).random(panel["y"].shape) < 0.1
    whole, gappy = (
        forecast(p, level=0.8) for p in (panel, panel.where(~lost))
    )
    width = (whole["upper"] - whole["lower"])[0].mean()
    assert abs(whole["forecast"] - gappy["forecast"])[0].mean() < width / 4
    assert (gappy.to_dataarray().sel(region="b") == 7).all()


def test_known_covariates_are_taken_out_first():
    panel = make_load(80)
    shocks = np.random.default_rng(1).normal(0, 20, 80)
    panel["x"] = ("time", shocks)
    panel["y"] += panel["x"]
    models = {k: ffts.PretrainedForecaster("y", k) for k in ("x", ())}
    models = dict(zip(["with", "without"], models.values(), strict=True))
    errors = ffts.score_forecasts(
        ffts.backtest(models, panel, 20, progress=False)
    )["mae"]
    assert errors["with"] < 0.35 * errors["without"]


@pytest.mark.parametrize(
    "model", [ffts.PretrainedForecaster(), ffts.SmoothingForecaster()]
)
@pytest.mark.slow
def test_the_mean_of_a_skewed_series_is_unbiased(model):
    panel = make_load(260)
    panel["y"][:] = np.random.default_rng(0).exponential(size=(260, 12))
    result = ffts.backtest(model, panel, 60, mean=True, progress=False)
    assert result["mean"].mean() == pytest.approx(1, abs=0.07)
    first = model.fit(panel.isel(time=slice(200))).forecast(mean=True)
    np.testing.assert_allclose(first["mean"][0], result["mean"][0, 0])


def test_the_weights_are_small():
    path = Path(pretrained.__file__).with_name("weights.npz")
    assert path.stat().st_size < 3e6


def test_the_training_script_is_seeded_and_agrees_with_numpy(monkeypatch):
    torch = pytest.importorskip("torch", reason="needs the train extra")
    monkeypatch.syspath_prepend(TRAINING)
    import cases
    import train

    monkeypatch.setattr(cases, "SHARD", 3000)
    table = cases.shard(0, 0)
    np.testing.assert_array_equal(table, cases.shard(0, 0))
    inputs, layers = table[:, :-2].astype("f4"), _network.shipped_layers()
    outputs = inputs
    for weights, biases in layers[:-1]:
        outputs = np.maximum(outputs @ weights + biases, 0)
    outputs = outputs @ layers[-1][0] + layers[-1][1]
    theirs = train.quantiles(*map(torch.from_numpy, (outputs, inputs)))
    ours = _network.quantiles(inputs, layers)
    np.testing.assert_allclose(ours, theirs.numpy(), rtol=1e-3, atol=1e-3)


@pytest.mark.slow
def test_the_weights_are_calibrated_on_the_inputs_of_today(monkeypatch):
    monkeypatch.syspath_prepend(TRAINING)
    import cases

    monkeypatch.setattr(cases, "SHARD", 60_000)
    table = cases.shard(seed=1, index=0).astype("f4")
    found = _network.quantiles(table[:, :-2], _network.shipped_layers())
    below = (table[:, -2:-1] < found).mean(axis=0)
    np.testing.assert_allclose(below, _network.LEVELS, atol=0.04)
