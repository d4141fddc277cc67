import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skfda_ffts as ffts
from skfda_ffts.forecasting.models.neural._network import QuantileNetworks

from ..helpers import make_load, make_panel

SMALL = {"n_steps": 300, "width": 16, "n_networks": 1, "weight_decay": 1.0}


@pytest.fixture
def networks():
    rng = np.random.default_rng(0)
    found = QuantileNetworks(2, 5, 6, np.array([0.1, 0.5, 0.9]), rng)
    found.parameters = rng.normal(0, 0.5, found.parameters.shape)
    return found, rng.normal(size=(2, 40, 5)), rng.normal(size=(2, 40))


def test_gradient_equals_finite_differences(networks):
    networks, x, y = networks
    expected = np.zeros_like(networks.parameters)
    for j in range(expected.shape[1]):
        for sign in (1, -1):
            networks.parameters[:, j] += sign * 1e-7
            expected[:, j] += sign * networks.losses(x, y) / 2e-7
            networks.parameters[:, j] -= sign * 1e-7
    assert_allclose(networks.gradient(x, y), expected, atol=1e-6)


def test_slopes_equal_finite_differences(networks):
    networks, x, _ = networks
    moved = [networks._forward(x[0] + step)[2] for step in 1e-7 * np.eye(5)]
    expected = (np.array(moved) - networks._forward(x[0])[2]) / 1e-7
    assert_allclose(
        networks.slopes(x[0], 1), expected[..., 1].mean(1).T, atol=1e-5
    )


def heating(n=400):
    panel, rng = make_load(n), np.random.default_rng(1)
    panel["temperature"] = ("time", rng.normal(15, 8, n))
    panel["idle"] = ("time", rng.normal(size=n))
    panel["y"] += 3 * abs(panel["temperature"] - 15)
    return panel


def test_it_learns_a_curved_effect_and_says_so():
    panel, known = heating(), ["temperature", "idle"]
    models = {
        "network": ffts.NeuralForecaster(
            "y", known, **SMALL | {"n_steps": 900}
        ),
        "linear": ffts.Forecaster(
            ffts.RidgeRegression(1), "y", {"y": 7, "temperature": 0}
        ),
    }
    result = ffts.backtest(models, panel, 60, refit_every=None, progress=False)
    errors = ffts.score_forecasts(result)["mae"]
    assert errors["network"] < 0.6 * errors["linear"]
    panel["temperature"][-1] = -3
    model = models["network"].fit(panel.isel(time=slice(-1)))
    shares = model.explain(future=panel)["contribution"].mean(["time", "grid"])
    assert shares.sel(input="temperature") == pytest.approx(
        3 * (18 - 6.4), rel=0.4
    )
    assert abs(shares.sel(input="idle")) < 4


def test_the_seed_decides_and_updates_train_on():
    panel = make_load(150)
    first, same, other = (
        ffts.NeuralForecaster(**SMALL, random_state=seed).fit(
            panel.isel(time=slice(120))
        )
        for seed in (0, 0, 1)
    )
    assert first.forecast().equals(same.forecast())
    assert not first.forecast().equals(other.forecast())
    stale = first.forecast(history=panel)
    assert not first.update(panel).forecast().equals(stale)


@pytest.mark.parametrize(
    "panel",
    [
        ffts.load_el_nino(),
        make_panel(80, freq="h")[["temperature"]],
        make_panel(80, ["a", "b"], freq="MS")[["price"]],
        ffts.make_far(60, example=2, n_points=7, random_state=0).panel,
    ],
    ids=["yearly", "scalar", "monthly", "vector-valued"],
)
@pytest.mark.slow
def test_any_kind_of_panel(panel):
    model = ffts.NeuralForecaster(**SMALL).fit(panel)
    result = model.forecast(3, quantiles=[0.1, 0.5, 0.9])
    target = panel[model.target_]
    assert (result["quantiles"].diff("quantile") > 0).all()
    assert (
        abs(result["forecast"] - target.mean("time")) < 4 * target.std()
    ).all()


def test_regions_in_any_order_with_gaps():
    panel = make_load(90, ["b", "a", "c"])
    panel["y"][0, :40] = panel["y"][1, 60:63, 2:5] = np.nan
    with pytest.warns(UserWarning, match="Estimated 9 missing"):
        first, second = (
            ffts.NeuralForecaster(**SMALL).fit(each).forecast()["forecast"]
            for each in (panel, panel.sortby("region"))
        )
    assert first.notnull().all()
    xr.testing.assert_allclose(first.sortby("region"), second)


@pytest.mark.slow
def test_auto_takes_the_network_only_on_enough_values():
    assert "network" not in ffts.AutoForecaster().fit(make_load(100)).weights_
    weights = (
        ffts.AutoForecaster("y", "temperature").fit(heating(420)).weights_
    )
    curved = ["network", "covariates", "pretrained, covariates"]
    assert weights["network"] > 0
    assert weights[curved].sum() > 0.8


@pytest.mark.slow
def test_a_step_does_not_depend_on_how_far_the_forecast_goes():
    panel = ffts.make_electricity_market(215, random_state=0)[["price"]]
    model = ffts.AutoForecaster(progress=False).fit(panel)
    near = model.forecast(1)["forecast"]
    assert model.weights_["network"] > 0
    assert_allclose(model.forecast(3)["forecast"][:1], near, rtol=1e-5)


def test_an_explanation_adds_up_on_a_long_panel_of_regions():
    model = ffts.NeuralForecaster("price", n_steps=20)
    model.fit(make_panel(450, ["a", "b"]))
    parts = model.explain(2)
    total = parts["baseline"] + parts["contribution"].sum("input")
    assert_allclose(total, model.forecast(2)["forecast"], 1e-4)
