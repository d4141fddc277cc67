"""Regressors whose method has a weight for each row."""

from typing import Any, Self

import numpy as np

from .._numerics.sample import Sample
from ..representation import (
    as_column,
    in_region_order,
    read_training,
    sample_labels,
)
from ._base import CurveRegressor, fit_rows


class WeightedRegressor(CurveRegressor):
    """A `CurveRegressor` whose ``fit`` takes ``sample_weight``.

    The weights reach ``solve_sample`` as ``sample.weights``. The sample's
    moments and centred rows are already weighted.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the regression.

        Args:
            X: As for `CurveRegressor.fit`.
            y: The response, an FData, a DataArray or a 1-D array.
            sample_weight: A weight for each row, in the fit and in its tuning.
                At given settings, a weight of 2 counts as the row twice. One
                of 0 leaves it out.
        """
        if sample_weight is None:
            return super().fit(X, y)
        layout, x, responses = read_training(X, y)
        weights = as_column(in_region_order(sample_weight, X))
        weights = np.array(weights, dtype=float)
        if not weights.ndim:
            weights = np.full(len(x), weights)
        if weights.shape != (len(x),):
            raise ValueError(
                f"X has {len(x)} rows, but sample_weight has the shape "
                f"{weights.shape}."
            )
        for row in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0))):
            raise ValueError(
                f"sample_weight is {weights[row]} in row {row} (counting from "
                "0), but must be finite and not negative."
            )
        if not len(rows := np.flatnonzero(weights)):
            raise ValueError("sample_weight is zero in every row.")
        sample = Sample(
            x[rows], responses[rows], dates=rows, weights=weights[rows]
        )
        fit_rows([self], layout, [sample])
        self._response_labels = sample_labels(y)
        return self
