import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.metrics import mean_pinball_loss

import skfda_ffts as ffts

from ..helpers import RecentMean, make_load

DECILES = np.arange(1, 10) / 10


@pytest.fixture(scope="module")
def panel():
    return make_load(200, ["a", "b"])


@pytest.fixture(scope="module")
def result(panel):
    models = {"week": ffts.NaiveForecaster(lag=7), "mean": RecentMean(n=1)}
    return ffts.backtest(
        models, panel, 80, 2, quantiles=DECILES, n_paths=12, progress=False
    )


def test_pinball_sql_and_mase_by_their_definitions(result, panel):
    one = result.sel(model="week", region="b", horizon=2).isel(
        time=slice(1, None)
    )
    scores = ffts.score_forecasts(
        one, metrics=["pinball", "sql", "mase"]
    ).iloc[0]
    actual, y = one["actual"].data, panel["y"].data[1]
    losses = np.mean(
        [
            mean_pinball_loss(
                actual.T, q.data.T, alpha=level, multioutput="raw_values"
            )
            for level, q in zip(DECILES, one["quantiles"], strict=True)
        ],
        axis=0,
    )
    scales = np.array(
        [np.abs(np.diff(y[:end], axis=0)).mean() for end in range(120, 199)]
    )
    errors = np.abs(actual - one["forecast"].data).mean(axis=1)
    assert_allclose(
        scores,
        [
            losses.mean(),
            np.mean(2 * losses / scales),
            np.mean(errors / scales),
        ],
    )


def test_crps_of_a_normal_forecast():
    levels, actual = np.arange(1, 100) / 100, np.array([0.0, 0.5, -1.5])
    result = quantile_result(levels, actual)
    exact = actual * (2 * stats.norm.cdf(actual) - 1) + 2 * stats.norm.pdf(
        actual
    )
    found = ffts.score_forecasts(result, metrics="crps")["crps"].item()
    assert found == pytest.approx(exact.mean() - np.pi**-0.5, rel=2e-3)


def quantile_result(levels, actual):
    """Return a backtest whose forecast has standard normal quantiles."""
    quantiles = xr.DataArray(stats.norm.ppf(levels), {"quantile": levels})
    return xr.Dataset(
        {
            "actual": ("time", actual),
            "forecast": ("time", 0 * actual),
            "quantiles": quantiles,
        }
    )


def test_crps_of_the_median_alone_is_the_mae():
    result = quantile_result([0.5], np.array([0.0, 0.5, -1.5, np.nan]))
    scores = ffts.score_forecasts(result, metrics=["crps", "mae"])
    assert_allclose(scores, [[2 / 3, 2 / 3]])
    with pytest.raises(ValueError, match=r"both sides.*0\.9, 0\.95"):
        ffts.score_forecasts(
            quantile_result([0.9, 0.95], np.ones(3)), metrics="crps"
        )


@pytest.mark.parametrize(
    "levels", [[0.1, 0.5, 0.9], [0.05, 0.95], [0.99, 0.02, 0.5, 0.6, 0.9]]
)
def test_crps_of_few_or_uneven_quantiles(levels):
    actual = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    result = quantile_result(levels, actual)
    scores = ffts.score_forecasts(result, "time", metrics="crps")["crps"]
    # By the definition: E|X - y| - E|X - X'| / 2.
    knots = np.sort(levels)
    draws = np.interp(
        (np.arange(1000) + 0.5) / 1000, knots, stats.norm.ppf(knots)
    )
    expected = abs(draws - actual[:, None]).mean(axis=1)
    expected -= abs(draws - draws[:, None]).mean() / 2
    assert_allclose(scores, expected, atol=1e-5)
    assert scores.mean() == pytest.approx(np.pi**-0.5, rel=0.03)


def test_energy_score_by_its_definition(result):
    curve = result.sel(model="week", region="a", horizon=1).isel(time=[3])
    paths, actual = curve["paths"].data[:, 0], curve["actual"].data
    expected = (
        np.linalg.norm(paths - actual, axis=1).mean() - pdist(paths).mean() / 2
    )
    assert ffts.score_forecasts(curve, metrics="energy").iloc[
        0, 0
    ] == pytest.approx(expected)
    assert ffts.energy_score(curve["paths"], curve["actual"]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("count", [50, 2500])
def test_the_energy_score_does_not_depend_on_the_order_of_paths(count):
    values = np.random.default_rng(0).normal(size=(count, 3)).cumsum(axis=1)
    paths = xr.DataArray(values, dims=["path", "grid"])
    actual = xr.DataArray([0, np.nan, 1], dims="grid")
    drawn = ffts.energy_score(paths, actual)
    assert ffts.energy_score(
        paths.sortby(paths[:, 0]), actual
    ) == pytest.approx(drawn)
    seen = values[:, ::2]
    exact = (
        np.linalg.norm(seen - [0, 1], axis=1).mean() - pdist(seen).mean() / 2
    )
    assert drawn == pytest.approx(exact, rel=2e-3)


def test_variogram_score_by_its_definition(result):
    curve = result.sel(model="week", region="a", horizon=1).isel(time=[3])
    paths, actual = curve["paths"].data[:, 0], curve["actual"].data[0]
    expected = sum(
        (
            abs(actual[i] - actual[j]) ** 0.5
            - np.mean(abs(paths[:, i] - paths[:, j]) ** 0.5)
        )
        ** 2
        for i, j in np.ndindex(len(actual), len(actual))
    )
    table = ffts.score_forecasts(curve, metrics="variogram")
    assert table.iloc[0, 0] == pytest.approx(expected)
    found = ffts.variogram_score(curve["paths"], curve["actual"])
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("loss", ["pinball", "crps", "sql", "mase", "energy"])
def test_forecasts_are_compared_on_each_loss(result, loss):
    table = ffts.diebold_mariano(result, "week", "mean", loss=loss)
    scores = ffts.score_forecasts(result, "horizon", metrics=loss)[loss]
    assert_allclose(table["difference"], scores["week"] - scores["mean"])
    assert table.loc[2, "p_value"] < 0.05


def test_what_a_loss_lacks_is_named(result):
    with pytest.raises(ValueError, match="Give backtest n_paths="):
        ffts.score_forecasts(result.drop_vars("paths"), metrics="energy")
    with pytest.raises(ValueError, match="naive forecast has no distribution"):
        ffts.diebold_mariano(result, "week", loss="crps")


def test_skewed_errors_give_skewed_calibrated_quantiles():
    noise = np.random.default_rng(0).exponential(size=(900, 4))
    panel = xr.DataArray(noise, dims=("time", "grid"))
    result = ffts.backtest(
        RecentMean(n=200), panel, 500, quantiles=DECILES, progress=False
    )
    found = result["quantiles"].mean(["time", "horizon", "grid"])
    assert_allclose(found, stats.expon.ppf(DECILES), atol=0.1)
    shares = ffts.plot_calibration(result).axes[0].lines[1].get_ydata()
    assert_allclose(shares, DECILES, atol=0.02)
    assert (result["quantiles"].diff("quantile") >= 0).all()
