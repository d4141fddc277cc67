import warnings

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose

import skfda_ffts as ffts

EXTENDS = "ignore:Past step"


def country(n_years=40, births=1e6):
    return ffts.make_mortality(n_years, births=births, random_state=0)


def in_groups(panel):
    panel = panel.assign(deaths=panel["rate"] * panel["exposure"])
    starts = np.array([0, 1, *range(5, 95, 5)])
    group = starts[starts.searchsorted(panel["grid"], "right") - 1]
    sums = panel.assign_coords(grid=group).groupby("grid").sum()
    return sums.assign(rate=sums["deaths"] / sums["exposure"])


def test_lee_carter_by_svd_is_the_textbooks():
    rates = country()["rate"].sel(region="male", drop=True)
    model = ffts.LeeCarterForecaster().fit(rates)
    logs = np.log(rates.data)
    left, sizes, right = np.linalg.svd(logs - logs.mean(axis=0))
    k, b = left[:, 0] * sizes[0] * right[0].sum(), right[0] / right[0].sum()
    assert_allclose(model.parameters_["b"], b, atol=1e-8)
    expected = logs.mean(axis=0) + b * (k[-1] + 10 * (k[-1] - k[0]) / 39)
    assert_allclose(np.log(model.forecast(10)["forecast"][-1]), expected)


def test_the_poisson_fit_is_a_general_glm_solvers():
    panel = country(8, 5000).sel(
        region="male", grid=slice(50, 90, 8), drop=True
    )
    model = ffts.LeeCarterForecaster("rate", "exposure", method="poisson")
    a, b, k = (model.fit(panel).parameters_[name].data for name in "abk")
    exposures = panel["exposure"].data.ravel()
    by_age = np.tile(np.eye(6), (8, 1))
    for other in (
        np.kron(k[:, None], np.eye(6)),
        np.kron(np.eye(8), b[:, None])[:, 1:],
    ):
        deaths = panel["rate"].data.ravel() * exposures
        glm = sm.GLM(
            deaths,
            np.hstack([by_age, other]),
            sm.families.Poisson(),
            exposure=exposures,
        )
        assert_allclose(
            glm.fit().mu / exposures,
            np.exp(a + np.outer(k, b)).ravel(),
            rtol=1e-5,
        )


@pytest.mark.parametrize(
    "model",
    [
        ffts.LeeCarterForecaster(
            "rate", "exposure", method="poisson", cohort=True
        ),
        ffts.MortalityForecaster("rate", "exposure"),
    ],
)
def test_a_cohorts_excess_moves_up_the_ages(model):
    panel = country().sel(grid=slice(30, None))
    plain = model.fit(panel).forecast(10)["forecast"]
    panel["rate"] *= 1 + 0.2 * (abs(panel["time"] - panel["grid"] - 1955) < 3)
    excess = (model.fit(panel).forecast(10)["forecast"] / plain)[1, -1]
    assert excess.sel(grid=2029 - 1955) > 1.1
    assert excess.sel(grid=2019 - 1955) < 1.07


@pytest.mark.parametrize("exposure", ["exposure", None])
@pytest.mark.filterwarnings(EXTENDS)
@pytest.mark.slow
def test_zeros_gaps_and_missing_old_ages(exposure):
    panel = country(births=3000).ffts.mask(2005, 2007)
    panel["rate"][..., 97:] = np.nan
    assert (panel["rate"] == 0).mean() > 0.1
    model = ffts.MortalityForecaster("rate", exposure).fit(panel)
    result = model.forecast(50, level=0.8)
    logs = np.log(result["forecast"])
    assert np.isfinite(logs).all()
    assert abs(logs.sel(grid=slice(30, None)).diff("grid", 2)).max() < 0.05
    truth = np.log(country(births=1e9)["rate"][:, -1])
    assert abs(logs[:, 0] - truth)[:, 40:].mean() < 0.08
    assert (result["lower"][:, 0, 10] == 0).all()
    assert (result["upper"] > result["lower"]).all()


def test_age_groups_give_the_life_expectancy_of_single_ages():
    model = ffts.MortalityForecaster("rate", "exposure")
    single, grouped = (
        ffts.life_expectancy(model.fit(p).forecast(15))
        for p in (country(), in_groups(country()))
    )
    assert_allclose(grouped, single, atol=0.4)


def test_regions_do_not_drift_apart():
    panel = country()
    panel["rate"][0] *= np.exp(-0.01 * np.arange(40))[:, None]
    for model in (
        ffts.MortalityForecaster("rate"),
        ffts.PrincipalComponentForecaster(
            "rate", regions="product_ratio", transform="log"
        ),
    ):
        logs = np.log(model.fit(panel).forecast(100)["forecast"])
        gaps = (logs[0] - logs[1]).mean("grid")
        assert abs(gaps[99] - gaps[69]) < 0.03


@pytest.mark.filterwarnings(EXTENDS)
def test_a_shock_passes_if_it_is_named():
    panel, shocked = country(), country()
    shocked["rate"][:, -1] *= 1.2
    model = ffts.MortalityForecaster("rate", "exposure")
    lasting = (
        model.fit(shocked).forecast()["forecast"]
        / model.fit(panel).forecast()["forecast"]
    )
    assert lasting.mean() == pytest.approx(1.2, abs=0.03)
    model.set_params(shocks=[2019])
    assert (
        model.fit(shocked)
        .forecast(3, level=0.8)
        .equals(model.fit(panel).forecast(3, level=0.8))
    )


@pytest.mark.filterwarnings(EXTENDS)
@pytest.mark.slow
def test_paths_give_a_widening_fan_of_life_expectancy():
    panel = in_groups(country(60))
    past = panel.sel(time=slice(1999))
    model = ffts.MortalityForecaster("rate", "exposure").fit(past)
    paths = model.sample_paths(300, 50, random_state=0)
    low, high = ffts.life_expectancy(paths).quantile([0.025, 0.975], "path")
    assert ((high - low)[:, 49] > 3 * (high - low)[:, 0]).all()
    point = ffts.life_expectancy(model.forecast(50))
    assert_allclose((low + high) / 2, point, atol=0.6)
    errors = np.log(paths.isel(time=-1).sel(grid=[60, 65]))
    errors = errors.transpose("path", "region", "grid")
    assert np.corrcoef(errors[:, 0].T)[0, 1] > 0.7
    assert 0.7 < np.corrcoef(errors[..., 0].T)[0, 1] < 0.95  # 0.9 is true
    axes = ffts.plot_life_expectancy(paths, past["rate"], age=65).axes[0]
    assert_allclose(
        axes.lines[0].get_ydata(), ffts.life_expectancy(past["rate"], 65)[0]
    )


def test_paths_of_unrelated_populations_are_nearly_independent():
    panel = xr.concat(
        [
            ffts.make_mortality(50, random_state=seed).isel(region=seed)
            for seed in (0, 1)
        ],
        "region",
    )
    model = ffts.MortalityForecaster("rate", "exposure").fit(in_groups(panel))
    paths = model.sample_underlying(300, 5, random_state=0).isel(time=-1)
    assert abs(np.corrcoef(np.log(paths.sel(grid=70)).T)[0, 1]) < 0.3


def test_the_underlying_rates_have_a_band_without_poisson_noise():
    model = ffts.MortalityForecaster("rate", "exposure")
    small = ffts.make_mortality(50, births=2e4, random_state=0)
    true = ffts.make_mortality(50, births=1e12, random_state=0)["rate"]
    observed = model.fit(small.isel(time=slice(45))).forecast(5, level=0.9)
    band = model.forecast_underlying(5, 0.9)
    xr.testing.assert_equal(band["forecast"], observed["forecast"])
    ratio = (band["upper"] - band["lower"]) / (
        observed["upper"] - observed["lower"]
    )
    assert ratio.sel(grid=10).max() < 0.3
    assert band["lower"].min() > 0
    covered = (band["lower"] < true) & (true < band["upper"])
    assert covered.sel(grid=slice(40, 95)).mean() > 0.75
    paths = model.sample_underlying(300, 5, random_state=0)
    assert_allclose(paths.quantile(0.95, "path"), band["upper"], rtol=0.05)
    assert abs(np.log(paths).diff("grid", 2)).median() < 0.03
    xr.testing.assert_equal(model.forecast(5, level=0.9), observed)
    model.fit(ffts.make_mortality(30, births=30, random_state=0))
    with pytest.raises(ValueError, match="half the rates in region 'female'"):
        model.forecast_underlying(level=0.9)


def test_improvement_is_drawn_in_percent():
    rates = xr.DataArray(
        np.outer(0.97 ** np.arange(9), [1, 2, 3]), dims=("time", "grid")
    )
    assert_allclose(
        ffts.plot_improvement(rates).axes[0].collections[0].get_array(), 3
    )


@pytest.mark.parametrize(
    "kind", [ffts.MortalityForecaster, ffts.LeeCarterForecaster]
)
def test_the_contract_saving_and_bad_input(kind, tmp_path):
    panel, model = in_groups(country(30)), kind("rate", "exposure")
    ffts.check_forecaster(model, panel)
    ffts.save_model(model.fit(panel), tmp_path / "model.nc")
    assert (
        ffts.load_model(tmp_path / "model.nc")
        .forecast(2)
        .equals(model.forecast(2))
    )
    assert model.residuals().sizes["time"] > 20
    assert model.explain()["contribution"].notnull().all()
    with pytest.raises(ValueError, match=r"at age 0 in 1990.*not their logs"):
        model.fit(panel.assign(rate=np.log(panel["rate"])))
    with pytest.raises(ValueError, match="Too few rows"):
        model.fit(panel.isel(time=slice(3)))


def test_a_robust_fit_passes_over_a_war():
    logs = np.log(country()["rate"].sel(region="male"))
    war = logs.copy()
    war[-3:-1, 18:45] += 2
    errors = {}
    for robust in (False, True):
        model = ffts.PrincipalComponentForecaster(
            n_components=3, robust=robust
        )
        errors[robust] = abs(
            model.fit(war).forecast(5) - model.fit(logs).forecast(5)
        )["forecast"].mean()
    assert errors[True] < min(0.03, errors[False] / 3)


@pytest.mark.parametrize(
    "model",
    [
        ffts.Forecaster(ffts.RidgeRegression(1), transform="clr"),
        ffts.PrincipalComponentForecaster(transform="clr", method="drift"),
    ],
)
def test_distributions_stay_positive_and_keep_their_sum(model):
    deaths = ffts.life_table(country(births=1e4)["rate"])["dx"]
    assert (deaths == 0).any()
    with warnings.catch_warnings(action="ignore"):  # of the band's few errors
        result = model.fit(deaths).forecast(5, level=0.9)
    assert (result["lower"] > 0).all()
    assert_allclose(result["forecast"].sum("grid"), 100_000)
