import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from skfda import FDataGrid

import skfda_ffts as ffts

from ..helpers import GRID, WEIGHTS, make_regression, values

LAGS = {"price": [1, 2, 5], "load": [0, 1, 5], "renewables": [0, 1, 5]}
# In many runs, the tests of the assumptions reject a few true ones.
MAY_WARN_BY_CHANCE = pytest.mark.filterwarnings("ignore:These standard errors")
OMITS_A_PERSISTENT_CURVE = pytest.mark.filterwarnings(
    "ignore:.*errors are autocorrelated"
)


def column(code):
    names = {"P": "price", "L": "load", "G": "renewables"}
    return f"{names[code[0]]}_lag{code[1]}"


def counts(by_code):
    return {column(code): count for code, count in by_code.items()}


@pytest.fixture(scope="module")
def reference(reference_folder):
    """Output of the R package ffr (commit e8635d0) on `german`."""
    return json.loads(
        (reference_folder / "factor_regression_de.json").read_text()
    )


@pytest.fixture(scope="module")
def german(data_folder):
    panel = ffts.fetch_electricity_prices("DE")
    panel = panel.sel(time=panel.get_index("time").day_of_week < 5)
    panel.update(panel[["load", "renewables"]] / 1000)
    return panel.assign_coords(grid=np.arange(24) / 24)


def paper_model(regressor, **options):
    return ffts.Forecaster(regressor, "price", LAGS, ["weekday"], **options)


def test_matches_the_r_package(german, reference):
    regressor = ffts.FactorRegression(
        counts(reference["n_factors"]), cov_type="corrected"
    )
    fitted = paper_model(regressor).fit(german).regressor_
    close = {"rtol": 0, "atol": 1e-8}
    assert fitted.n_samples_ == reference["n_obs"]
    assert_allclose(values(fitted.intercept_), reference["intercept"], **close)
    weekdays = [values(curve) for curve in fitted.scalar_coefs_.values()]
    assert_allclose(weekdays, reference["weekday"], **close)
    for code, kernel in reference["beta"].items():
        assert_allclose(values(fitted.kernels_[column(code)]), kernel, **close)
        with pytest.warns(UserWarning, match=r"Assumption 3\(a\)"):
            errors = fitted.inference(column(code))["std_error"]
        assert_allclose(errors, reference["se"][code], **close)
    for code, expected in reference["eigenvalues"].items():
        found = fitted.eigenvalues_[column(code)][: len(expected)]
        assert_allclose(found, expected, rtol=1e-8)


def test_factor_counts_match_the_r_package(german, reference):
    regressor = ffts.FactorRegression(gamma=93, standardize=False)
    fitted = paper_model(regressor).fit(german).regressor_
    assert fitted.n_factors_ == counts(reference["ed_gamma_93"])


@pytest.mark.parametrize(
    "options", [{"gamma": 10_000}, {"gamma": 80, "standardize": False}]
)
def test_the_documented_gammas_give_table_2(german, reference, options):
    fitted = paper_model(ffts.FactorRegression(**options)).fit(german)
    assert fitted.regressor_.n_factors_ == counts(reference["n_factors"])


def test_backtest_matches_table_3(german, reference):
    regressor = ffts.FactorRegression(counts(reference["n_factors"]))
    models = {
        "factor": paper_model(regressor, window=1035),
        "naive": ffts.NaiveForecaster("price", lag=5),
    }
    scores = ffts.score_forecasts(
        ffts.backtest(models, german, 520, progress=False)
    )
    assert scores["mae"].round(2).tolist() == [4.20, 8.88]
    # Ours are 6.448 and 14.556, so they agree to 0.2% but not to the digit.
    assert_allclose(scores["rmse"], [6.46, 14.55], rtol=0.002)
    assert scores["rmae"].round(2).tolist() == [0.47, 1.00]


def literal_std_error(model, X, y, name):
    """Equation (25), term by term."""
    n, y = len(X), values(y)
    centred = y - y.mean(axis=0)
    parts, z = {}, [np.ones((n, 1)), X[["temperature"]].to_numpy()]
    for key in ["past", "load"]:
        x = values(X[key].array)
        x, psi = x - x.mean(axis=0), model.loadings_[key].data_matrix[..., 0]
        f = x * np.gradient(X[key].array.grid_points[0]) @ psi.T
        lam = model.eigenvalues_[key][: len(psi)]
        y_scores = centred * WEIGHTS @ (f.T @ centred / n).T
        products = np.einsum("tm,tl->tlm", f, y_scores)
        products -= products.mean(axis=0)
        gaps = lam[:, None] - lam + np.diag(np.full(len(lam), np.inf))
        g = (products + products.swapaxes(1, 2)) / gaps
        start = sum(block.shape[1] for block in z)
        rows = slice(start, start + len(psi))
        parts[key] = (f, psi, g, y_scores / lam, x - f @ psi, rows)
        z.append(f)
    z = np.hstack(z)
    inverse = np.linalg.inv(z.T @ z / n)
    b = inverse @ z.T @ y / n
    u = y - z @ b
    _, psi, g, h, rest, rows = parts[name]
    total = 0
    for t in range(n):
        # G is indexed (l, m) in the paper, and acts on B through its l.
        shift = sum(
            (np.outer(z.mean(axis=0), f[t]) - z.T @ f / n @ g_k[t].T) @ b[own]
            for f, _, g_k, _, _, own in parts.values()
        )
        term = psi.T @ inverse[rows] @ (np.outer(z[t], u[t]) + shift)
        term += psi.T @ g[t].T @ b[rows] + np.outer(rest[t], h[t] @ b[rows])
        total += term.T**2
    return np.sqrt(total) / n


@pytest.mark.parametrize("name", ["past", "load"])
def test_std_error_is_the_full_formula(name):
    X, y = make_regression()
    model = ffts.FactorRegression(
        {"past": 3, "load": 2}, cov_type="corrected"
    ).fit(X, y)
    expected = literal_std_error(model, X, y, name)
    assert_allclose(model.inference(name)["std_error"], expected, rtol=1e-9)


@OMITS_A_PERSISTENT_CURVE
def test_with_all_factors_inference_is_whites():
    X, y = make_regression()
    model = ffts.FactorRegression(5, cov_type="corrected").fit(
        X[["temperature", "load"]], y
    )
    z = np.column_stack(
        [np.ones(70), X["temperature"], values(X["load"].array)]
    )
    expected = sm.OLS(values(y)[:, 3], z).fit(cov_type="HC0")
    found = [
        model.inference(name, 0.9).isel(response=3)
        for name in ["intercept", "temperature", "load"]
    ]
    for key, truth in {
        "estimate": expected.params,
        "std_error": expected.bse,
        "p_value": expected.pvalues,
        "lower": expected.conf_int(0.1)[:, 0],
    }.items():
        assert_allclose(np.hstack([f[key] for f in found]), truth, rtol=1e-6)


def test_jackknife_is_a_loop_of_refits():
    X, y = make_regression(30)
    X["once"] = X.index == 7
    model = ffts.FactorRegression(2, cov_type="jackknife").fit(X, y)
    refits = [
        ffts.FactorRegression(2).fit(X.iloc[rows], y[rows])
        for rows in (np.delete(np.arange(30), t) for t in range(30))
    ]
    for name, read in {
        "past": lambda m: m.kernels_["past"],
        "temperature": lambda m: m.scalar_coefs_["temperature"],
        "intercept": lambda m: m.intercept_,
    }.items():
        expected = np.sqrt(29) * np.std(
            [values(read(m)) for m in refits], axis=0
        )
        assert_allclose(
            model.inference(name)["std_error"], expected, rtol=1e-6
        )


def covered(n, cov_type, runs, **options):
    for seed in range(runs):
        data = ffts.make_factor_regression(n, n_points=12, random_state=seed)
        model = ffts.FactorRegression(3, cov_type=cov_type).fit(data.X, data.y)
        band, truth = (
            model.inference("x1", **options),
            values(data.kernels["x1"]),
        )
        yield (band["lower"].data <= truth) & (truth <= band["upper"].data)


@pytest.mark.parametrize(
    ("cov_type", "expected"),
    [("corrected", 0.894), ("uncorrected", 0.419), ("jackknife", 0.94)],
)
@pytest.mark.slow
@MAY_WARN_BY_CHANCE
def test_coverage_of_table_1(cov_type, expected):
    found = np.mean(list(covered(100, cov_type, 150)))
    assert found == pytest.approx(expected, abs=0.035)


@pytest.mark.slow
@MAY_WARN_BY_CHANCE
def test_simultaneous_band_holds_the_whole_surface():
    whole = covered(500, "corrected", 40, simultaneous=True, n_draws=99)
    assert np.mean([hits.all() for hits in whole]) > 0.85
    assert (
        np.mean([hits.all() for hits in covered(500, "corrected", 60)]) < 0.3
    )


@OMITS_A_PERSISTENT_CURVE
def test_zero_factors_drop_a_curve():
    X, y = make_regression()
    model = ffts.FactorRegression({"past": 0, "load": 2}).fit(X, y)
    without = ffts.FactorRegression(2).fit(X.drop(columns="past"), y)
    assert_allclose(
        values(model.predict(X)),
        values(without.predict(X.drop(columns="past"))),
    )
    for cov_type in ("corrected", "jackknife"):
        found = model.set_params(cov_type=cov_type).inference(
            "past", simultaneous=True
        )
        assert (found["estimate"] == 0).all()
        assert (found["p_value"] == 1).all()


def test_gamma_is_tuned_on_an_expanding_window():
    X, y = make_regression(40)
    model = ffts.FactorRegression(cv=100).fit(X, y)
    gammas, errors = model.cv_results_["gamma"], model.cv_results_["mse"]
    gamma = model.best_params_["gamma"]
    assert errors[gammas == gamma] == errors.min()
    misses = [
        values(
            y[t]
            - ffts.FactorRegression(gamma=gamma)
            .fit(X[:t], y[:t])
            .predict(X[t : t + 1])
        )
        for t in range(24, 40)
    ]
    assert errors.min() == pytest.approx(np.mean(np.square(misses) @ WEIGHTS))


def test_only_the_papers_criterion_depends_on_units():
    X, y = make_regression()
    found = {
        (standardize, unit): ffts.FactorRegression(
            gamma=50, standardize=standardize
        )
        .fit(X["load"].array * unit, y)
        .n_factors_
        for standardize in (False, True)
        for unit in (1, 1000)
    }
    assert found[True, 1] == found[True, 1000]
    assert found[False, 1] != found[False, 1000]


def test_warns_at_max_factors():
    with pytest.warns(UserWarning, match="max_factors=2 for 'past', 'load'"):
        ffts.FactorRegression(gamma=1e9, max_factors=2).fit(*make_regression())


@pytest.mark.parametrize("cov_type", ["robust", "corrected"])
def test_summary_tells_signal_from_noise(cov_type):
    X, y = make_regression(300)
    X["noise"] = np.random.default_rng(1).normal(size=300)
    model = ffts.FactorRegression({"past": 2, "load": 1}, cov_type=cov_type)
    table = model.fit(X, y).summary(n_draws=199)
    assert list(table.index) == [
        "past",
        "load",
        "temperature",
        "noise",
        "intercept",
    ]
    assert table.loc["noise", "p_value"] > 0.05
    assert (table.loc[["past", "load", "temperature"], "p_value"] < 0.01).all()
    # The mean load adds GRID / 12 to the price. The paper's model sees that
    # mean through one factor, whose loading is its covariance with the load.
    covariance = 1 + np.minimum.outer(range(5), range(5))
    loading = covariance.mean(axis=1)
    slope = loading @ loading / (loading @ covariance @ loading)
    expected = np.average(GRID / 12, weights=WEIGHTS)
    if cov_type == "corrected":
        expected *= slope * loading.sum()
    assert table.loc["load", "effect"] == pytest.approx(expected, abs=0.03)


@MAY_WARN_BY_CHANCE
@pytest.mark.parametrize("cov_type", ["corrected", "uncorrected"])
def test_the_papers_summary_tests_with_the_papers_variance(cov_type):
    X, y = make_regression()
    X["noise"] = np.random.default_rng(1).normal(size=70)
    model = ffts.FactorRegression(2, cov_type=cov_type).fit(X, y)
    table = model.summary(n_draws=39)
    assert table.attrs == {"estimator": "fitted model", "cov_type": cov_type}
    for name in ("load", "noise"):
        whole = model.inference(name, simultaneous=True, n_draws=39)
        assert table.loc[name, "p_value"] == whole["p_value"].min()


def test_default_p_values_hold_for_an_unrelated_persistent_input():
    rng, shares = np.random.default_rng(0), []
    for _ in range(25):
        draws = lfilter([1], [1, -0.8], rng.normal(size=(2, 200, 6)), axis=1)
        x, y = map(FDataGrid, draws.cumsum(axis=2))
        p_values = ffts.FactorRegression(2).fit(x, y).inference("x")["p_value"]
        shares.append((p_values < 0.05).mean())
    assert np.mean(shares) < 0.08


@MAY_WARN_BY_CHANCE
def test_a_result_and_its_plot_say_whose_estimate_they_have():
    model = ffts.FactorRegression(2).fit(*make_regression())
    kernel, robust = values(model.kernels_["load"]), model.inference("load")
    assert not np.allclose(robust["estimate"], kernel)
    estimator = "principal component regression"
    for result in (robust, model.summary(), model.typical_effects("load")):
        assert result.attrs["estimator"] == estimator
    for figure in (
        ffts.plot_kernel(model, "load"),
        ffts.plot_kernel(model, "load", "p_value"),
        ffts.plot_effect(model, "temperature"),
    ):
        assert estimator in figure.axes[0].get_title()
    own = ffts.plot_kernel(model, "load", significance=()).axes[0]
    assert own.get_title() == "Effect of load"
    assert_allclose(own.collections[0].get_array(), kernel)
    papers = model.set_params(cov_type="corrected").inference("load")
    assert papers.attrs["estimator"] == "fitted model"
    assert_allclose(papers["estimate"], kernel)


@pytest.mark.parametrize(
    ("sizes", "nuisance"),
    [([], 0.1), ([1], 0.1), ([5, 0.3, 0.15], 0.1), ([1, 0.3], 5)],
)
def test_supported_factors_of_very_different_strengths(sizes, nuisance):
    rng, rank, found = np.random.default_rng(0), len(sizes), []
    for _ in range(5):
        x, y = rng.normal(size=(2, 1000, 8)) * 0.2
        x[:, -1] *= nuisance / 0.2
        x[:, :rank] = rng.normal(size=(1000, rank)) * sizes
        y[:, :rank] += x[:, :rank]
        model = ffts.FactorRegression(1).fit(FDataGrid(x), FDataGrid(y))
        found.append(model.supported_factors()["x"])
    assert found.count(rank) >= 4


@pytest.mark.parametrize("cov_type", ["robust", "corrected"])
def test_vector_valued_curves_with_axes_in_any_units(cov_type):
    data = ffts.make_far(200, example=2, n_points=9, random_state=0)
    x = data.X["x_lag1"].array
    scaled = FDataGrid(x.data_matrix * [1, 1000], x.grid_points)
    first, second = (
        ffts.FactorRegression(3, cov_type=cov_type)
        .fit(curves, data.y)
        .inference("x")
        for curves in (x, scaled)
    )
    dims = ("response", "response_axis", "predictor", "predictor_axis")
    assert first["estimate"].dims == dims
    assert_allclose(
        second["estimate"] * [1, 1000], first["estimate"], atol=1e-9
    )
    assert_allclose(second["p_value"], first["p_value"], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_factors": {"lod": 1}}, "names 'lod', but the curves are"),
        ({"n_factors": -1}, "whole number"),
        ({"n_factors": 6}, "'load' has 5 values"),
        ({"gamma": 0}, "gamma must be a number above 0"),
        ({"cov_type": "hc3"}, "cov_type must be one of"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ffts.FactorRegression(**options).fit(*make_regression())


def test_rows_too_few_to_control_for_each_curve_are_refused():
    X, y = make_regression(21)  # two curves of three components, and a scalar
    model = ffts.FactorRegression(1)
    assert model.fit(X, y).summary(n_draws=19)["p_value"].notna().all()
    with pytest.raises(ValueError, match="at least 21, got 20"):
        model.fit(X[:20], y[:20]).summary()
    axes = ffts.plot_kernel(model, "load").axes[0]
    assert "too few rows" in axes.get_title()
    assert_allclose(
        axes.collections[0].get_array(), values(model.kernels_["load"])
    )


def test_a_curve_in_every_cell_is_a_column_of_curves():
    X, y = make_regression()
    cells = pd.DataFrame({"load": list(X["load"].array)})
    first, second = (
        ffts.FactorRegression(2).fit(x, y) for x in (cells, X[["load"]])
    )
    assert_allclose(
        values(first.kernels_["load"]), values(second.kernels_["load"])
    )
