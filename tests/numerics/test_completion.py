"""The regression that fills gaps and finishes curves."""

import numpy as np
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from skfda_ffts._numerics.completion import _PENALTIES, ErrorRegression


def test_it_is_a_weighted_ridge_tuned_by_leaving_each_curve_out():
    rng, seen = np.random.default_rng(0), np.arange(7) < 4
    errors = rng.standard_t(3, (15, 7)).cumsum(axis=1)
    sizes = np.sqrt(np.mean(errors**2, axis=1))
    weights = 1 / np.maximum(sizes, np.median(sizes))
    x, y = errors[:, seen], errors[:, ~seen]

    def fit(penalty, rows):
        ridge = Ridge(penalty, fit_intercept=False)
        return ridge.fit(x[rows], y[rows], weights[rows])

    def left_out(penalty):
        others = ~np.eye(len(x), dtype=bool)
        return np.vstack([fit(penalty, r).predict(x[~r]) for r in others])

    best = min(
        _PENALTIES * np.mean(weights @ x**2),
        key=lambda penalty: np.sum(weights @ (y - left_out(penalty)) ** 2),
    )
    regression, today = ErrorRegression(errors, seen), rng.normal(size=4)
    assert_allclose(regression.left_out, left_out(best))
    expected = fit(best, slice(None)).predict([today])[0]
    assert_allclose(regression.predict(today)[~seen], expected)
