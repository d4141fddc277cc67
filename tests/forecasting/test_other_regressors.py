"""Regressors from scikit-learn and scikit-fda, inside a Forecaster."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda import FDataGrid
from skfda.ml import regression as fda
from skfda.preprocessing.dim_reduction import FPCA
from skfda.preprocessing.smoothing import BasisSmoother
from skfda.representation.basis import BSplineBasis
from sklearn.base import BaseEstimator
from sklearn.linear_model import BayesianRidge, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import estimator_html_repr

import skfda_ffts as ffts

from ..helpers import GRID, least_squares, make_regression


class OnMatrices(BaseEstimator):
    def fit(self, X, y):
        self.x_, self.y_ = np.asarray(X, float), y
        return self

    def predict(self, X):
        return least_squares(self.x_, self.y_, X)


def forecast(regressor, panel, lags=2, **options):
    model = ffts.Forecaster(regressor, "price", lags, **options).fit(panel)
    return model.forecast()["forecast"].to_numpy()


@pytest.mark.parametrize(
    "regressor",
    [
        LinearRegression(),
        make_pipeline(StandardScaler(), LinearRegression()),
        GridSearchCV(Ridge(), {"alpha": [1e-10]}),
        BayesianRidge(lambda_init=1e-10, alpha_init=1, lambda_2=1e12),
        OnMatrices(),
        fda.FPLSRegression(16),
        fda.FPCARegression(16),
        make_pipeline(FPCA(16), LinearRegression()),
        fda.LinearRegression(),
    ],
    ids=lambda regressor: type(regressor).__name__,
)
def test_unpenalised_ones_give_least_squares_on_two_lags(regressor, panel):
    price = panel["price"].to_numpy()
    x = np.hstack([price[1:], price[:-1]])
    expected = least_squares(x[:-1], price[2:], x[-1:])
    assert_allclose(forecast(regressor, panel), expected, atol=1e-3)


@pytest.mark.parametrize(
    "regressor",
    [
        fda.KNeighborsRegressor(),
        fda.KernelRegression(),
        fda.HistoricalLinearRegression(n_intervals=2),
        KNeighborsRegressor(),
        fda.FPCARegression(3),
    ],
    ids=lambda regressor: type(regressor).__name__,
)
def test_every_lag_and_scalar_has_a_say(regressor, panel):
    lags = {"price": [1, 2], "temperature": 1}
    first = forecast(regressor, panel, lags)
    assert np.abs(first - panel["price"][-9:].mean("time").data).max() < 5
    for name, row in [("price", -2), ("temperature", -1)]:
        changed = panel.copy(deep=True)
        changed[name][row] += 9
        model = ffts.Forecaster(regressor, "price", lags).fit(panel)
        assert not np.allclose(
            model.forecast(history=changed)["forecast"], first
        )
    result = ffts.backtest(model, panel, 3, progress=False)
    assert result["forecast"].notnull().all()


def test_the_fitted_regressor_is_the_users_kind(panel):
    model = ffts.Forecaster(Ridge(), "price", 2).fit(panel)
    assert model.regressor_.coef_.shape == (8, 16)
    by_point = model.set_params(regressor=BayesianRidge()).fit(panel)
    assert [type(r) for r in by_point.regressor_] == [BayesianRidge] * 8


def test_one_that_cannot_work_says_what_would(panel):
    with pytest.raises(ValueError, match=r"Pipeline could not.*FPLS"):
        forecast(make_pipeline(FPCA(2), fda.FPCARegression(2)), panel)


@pytest.mark.parametrize(
    "last", [ffts.RidgeRegression(1), Ridge(), fda.FPLSRegression(4)]
)
def test_a_smoother_takes_each_lag_on_its_own(last, panel, tmp_path):
    smoother = BasisSmoother(BSplineBasis((0, 12), 4))
    model = ffts.Forecaster(
        make_pipeline(smoother, last), "price", 2, ["weekend"]
    ).fit(panel)
    twin = ffts.Forecaster(last, "price", 2, ["weekend"]).fit(panel)
    assert list(model.regressor_[0].transformers_) == [
        "price_lag1",
        "price_lag2",
    ]
    # What the smoother removes from a lag cannot reach the forecast.
    rough = np.linalg.svd(smoother.basis(GRID)[..., 0])[2][-1]
    changed = panel.copy(deep=True)
    changed["price"][-2] += rough
    ffts.save_model(model, tmp_path / "model.nc")
    loaded = ffts.load_model(tmp_path / "model.nc")
    for each, same in [(loaded, True), (twin, False)]:
        moved = each.forecast(history=changed) - each.forecast()
        assert np.allclose(moved["forecast"], 0) == same
    assert_allclose(
        loaded.forecast()["forecast"], model.forecast()["forecast"]
    )


def test_a_search_reaches_the_smoother(panel):
    small, exact = (BSplineBasis((0, 12), n, order=n) for n in (1, 8))
    search = GridSearchCV(
        make_pipeline(BasisSmoother(small), LinearRegression()),
        {"basissmoother__basis": [exact]},
    )
    expected = forecast(LinearRegression(), panel)
    assert_allclose(forecast(search, panel), expected, atol=1e-5)


def test_linear_regression_with_a_basis_for_its_slopes(panel):
    basis, terms = BSplineBasis((0, 12), 4), {"calendar": ["weekend"]}
    smoother = BasisSmoother(basis, return_basis=True)
    expected = forecast(
        make_pipeline(smoother, LinearRegression()), panel, **terms
    )
    regressor = fda.LinearRegression(coef_basis=[basis])
    assert_allclose(forecast(regressor, panel, **terms), expected, atol=1e-5)


def test_factors_feed_scikit_learn(panel):
    pipeline = make_pipeline(
        ffts.CrossCovarianceFactors(8), LinearRegression()
    )
    expected = forecast(LinearRegression(), panel, 1)
    assert_allclose(forecast(pipeline, panel, 1), expected, atol=1e-6)


@pytest.mark.parametrize(
    "regressor",
    [
        fda.FPLSRegression(3),
        fda.KNeighborsRegressor(),
        KNeighborsRegressor(),
        make_pipeline(FPCA(3), ffts.RidgeRegression(1)),
    ],
    ids=lambda regressor: type(regressor).__name__,
)
def test_joined_terms_do_not_go_by_their_units(regressor, panel):
    terms = {"price": 1, "load": 1, "temperature": 1}
    expected = forecast(regressor, panel, terms, calendar=["weekend"])
    other = panel.assign(price=panel["price"] * 1e3, load=panel["load"] / 1e4)
    found = forecast(regressor, other, terms, calendar=["weekend"])
    assert_allclose(found / 1e3, expected, rtol=1e-6)


def test_a_fit_without_kernels_can_be_inspected():
    tree = ffts.PointwiseRegression(DecisionTreeRegressor(random_state=0))
    tree.fit(*make_regression())
    assert "estimators_" in dir(tree)
    assert "DecisionTreeRegressor" in estimator_html_repr(tree)
    with pytest.raises(ValueError, match="not linear"):
        _ = tree.intercept_


def test_set_output_names_the_factors():
    X, y = make_regression()
    pipeline = make_pipeline(
        ffts.FourierSieve(2), ffts.CrossCovarianceFactors(2)
    )
    pipeline.set_output(transform="pandas")
    table = pipeline.fit_transform(
        FDataGrid(X["past"].array.data_matrix, GRID), y
    )
    assert list(table) == [f"crosscovariancefactors{i}" for i in (0, 1)]
