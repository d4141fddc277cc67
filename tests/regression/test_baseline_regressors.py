import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import skfda_ffts as ffts

from ..helpers import (
    WEIGHTS,
    least_squares,
    make_panel,
    make_regression,
    values,
)


def flat(X):
    return np.column_stack(
        [*(values(X[k].array) for k in ["past", "load"]), X["temperature"]]
    )


@pytest.mark.parametrize("n", [10, 70], ids=["wide", "long"])
def test_ridge_is_the_posterior_mean(n):
    X, y = make_regression(n)
    model = ffts.RidgeRegression(
        0.7, concurrent=0.5, half_life=20, robust=False
    )
    w = 0.5 ** (np.arange(n)[::-1] / 20)
    x, targets = (a - w @ a / w.sum() for a in (flat(X), values(y)))
    cells = np.concatenate([WEIGHTS / 14, np.full(5, 0.2), [1]])
    spread = np.add.reduceat(cells * (w @ x**2) / w.sum(), [0, 8, 13]).repeat(
        [8, 5, 1]
    )
    for point in range(8):
        prior = (cells + 0.5 * (np.arange(14) == point)) / spread / 0.7
        coef = np.linalg.solve(
            x.T * w @ x + np.diag(1 / prior), x.T * w @ targets[:, point]
        )
        expected = x @ coef + w @ values(y)[:, point] / w.sum()
        assert_allclose(values(model.fit(X, y).predict(X))[:, point], expected)


def test_robust_ridge_halves_the_pull_of_a_spike():
    X, y = make_regression(200)
    clean = values(ffts.RidgeRegression(1, robust=False).fit(X, y).predict(X))
    y.data_matrix[50] += 100
    plain, robust = (
        np.abs(
            values(ffts.RidgeRegression(1, robust=r).fit(X, y).predict(X))
            - clean
        ).mean()
        for r in (False, True)
    )
    assert robust < 0.5 * plain


def test_pointwise_least_squares_is_arx():
    X, y = make_regression()
    found = values(ffts.PointwiseRegression().fit(X, y).predict(X))
    x = flat(X)[:, [3, *range(8, 14)]]
    assert_allclose(found[:, 3], least_squares(x, values(y)[:, 3], x))


def test_pointwise_takes_any_estimator_and_finds_linear_kernels():
    X, y = make_regression()
    lasso = make_pipeline(StandardScaler(), Lasso(0.01))
    model = ffts.PointwiseRegression(lasso, concurrent=False).fit(X, y)
    lasso.fit(flat(X), values(y)[:, 2])
    assert_allclose(values(model.predict(X))[:, 2], lasso.predict(flat(X)))
    expected = (lasso[1].coef_ / lasso[0].scale_)[:8] / WEIGHTS
    assert_allclose(values(model.kernels_["past"])[2], expected, atol=1e-10)
    tree = ffts.PointwiseRegression(DecisionTreeRegressor()).fit(X, y)
    with pytest.raises(ValueError, match="not linear"):
        tree.kernels_["past"]


@pytest.mark.parametrize(("freq", "week"), [("D", 7), ("B", 5)])
def test_expert_model(freq, week):
    panel = make_panel(freq=freq)
    found = ffts.ExpertForecaster("price").fit(panel).forecast()["forecast"][0]
    p, t = panel["price"].data, np.arange(week, 71)
    for hour in (2, 7):
        x = np.column_stack(
            [
                *(p[t - lag, hour] for lag in (1, 2, week)),
                p[t - 1].min(1),
                p[t - 1].max(1),
                p[t - 1, -1],
                np.eye(week)[t % week],
            ]
        )
        assert found[hour] == pytest.approx(
            least_squares(x[:-1], p[week:, hour], x[-1:])[0]
        )
    with pytest.raises(ValueError, match="needs a curve a day"):
        ffts.ExpertForecaster().fit(ffts.load_el_nino())
