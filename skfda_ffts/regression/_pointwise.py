"""A separate ordinary regression for each grid point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_choice, require_rows
from .._numerics.linalg import solve_normal
from .._numerics.sample import Sample
from .._numerics.typing import Floats
from ..representation._terms import Layout
from ._base import CurveRegressor


class PointwiseRegression(CurveRegressor):
    """Fit any scikit-learn regressor to each point of the response.

    These are the usual rivals of the functional models. In a `Forecaster`,
    the defaults give an autoregression for each hour, and ARX if there are
    covariates. A lasso with ``concurrent=False`` gives the LEAR family.

    ``kernels_``, ``scalar_coefs_`` and ``intercept_`` exist as long as the
    fit is linear in ``X``.

    Args:
        estimator: The regressor; by default least squares. It gets the values
            unscaled, so put a ``StandardScaler`` before one that penalises.
        concurrent: Give it only the same point of each curve on the
            response's grid. Other curves, and scalars, are given whole.
        extremes: Curves whose lowest, highest and last value it gets as well.

    Examples:
        >>> from sklearn.linear_model import Lasso
        >>> from skfda_ffts import make_far
        >>> data = make_far(100, n_points=5, random_state=0)
        >>> model = PointwiseRegression(Lasso(0.01), concurrent=False)
        >>> len(model.fit(data.X, data.y).estimators_)
        5
    """

    def __init__(
        self,
        estimator: Any = None,
        concurrent: bool = True,
        *,
        extremes: Sequence[str] = (),
    ) -> None:
        self.estimator = estimator
        self.concurrent = concurrent
        self.extremes = extremes

    def _features(self, x: Floats) -> Floats:
        """Return the predictors, and after them the curves' extremes."""
        extras = [
            pick(x[:, block], axis=1, keepdims=True)
            for block in self._extremes
            for pick in (np.min, np.max)
        ]
        return np.hstack(
            [x, *extras, *(x[:, b][:, -1:] for b in self._extremes)]
        )

    def _solve(self, layout: Layout, sample: Sample) -> None:
        curves = [term.name for term in layout.curves]
        self._extremes = [
            layout.slices[check_choice(name, "extremes", curves)]
            for name in self.extremes
        ]
        wide = Sample(self._features(sample.x), sample.y)
        matches = layout.concurrent_columns()[
            :, : None if self.concurrent else 0
        ]
        shared = np.setdiff1d(range(wide.x.shape[1]), matches)
        self._columns = [np.append(own, shared) for own in matches]
        self.best_params_ = {}
        self._x_mean, self._y_mean = sample.x_mean, sample.y_mean
        if self.estimator is not None:
            self.estimators_ = [
                clone(self.estimator).fit(wide.x[:, columns], y)
                for columns, y in zip(self._columns, sample.y.T, strict=True)
            ]
            self._probes = sample.x[:: max(1, len(sample) // 50)].copy()
            return
        size = len(self._columns[0])
        if len(sample) < size + 2:  # which is no harm if they are collinear
            rank = np.linalg.matrix_rank(wide.x_centred[:, self._columns[0]])
            require_rows(
                len(sample), int(rank) + 2, f"least squares on {size} values"
            )
        self._wide_mean, self._slopes = wide.x_mean, np.zeros_like(wide.cross)
        groups = (
            enumerate(self._columns)
            if matches.size
            else [(slice(None), shared)]
        )
        for point, columns in groups:
            x = wide.x_centred[:, columns]
            right = wide.cross[columns, point]
            solution = solve_normal(x.T @ x / len(x), right.reshape(size, -1))
            self._slopes[columns, point] = solution.reshape(right.shape)

    def _predict_rows(self, x: Floats) -> Floats:
        features = self._features(x)
        if self.estimator is None:
            return self._y_mean + (features - self._wide_mean) @ self._slopes
        pairs = zip(self.estimators_, self._columns, strict=True)
        return np.column_stack(
            [e.predict(features[:, own]) for e, own in pairs]
        )

    def _coefficients(self) -> Floats:
        if self.estimator is None and not self._extremes:
            return self._slopes
        if not self._extremes:
            # Whatever the estimator is, its slopes show in its predictions.
            steps = np.ptp(self._probes, axis=0) + 1e-3 * np.abs(self._x_mean)
            steps[steps == 0] = 1
            centre = self._predict_rows(self._x_mean[None])
            moved = self._predict_rows(self._x_mean + np.diag(steps))
            coef = (moved - centre) / steps[:, None]
            change = self._predict_rows(self._probes) - centre
            missed = change - (self._probes - self._x_mean) @ coef
            if np.abs(missed).max() <= 1e-6 * np.abs(change).max():
                return np.asarray(coef)
        raise ValueError("This fit is not linear in X, so it has no kernels.")

    def _intercept(self) -> Floats:
        centre = self._predict_rows(self._x_mean[None])[0]
        return np.asarray(centre - self._x_mean @ self._coefficients())
