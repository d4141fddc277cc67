"""Projection on the first few frequencies."""

from typing import Any, Self

import numpy as np
from skfda.representation import FData, FDataGrid
from sklearn.utils.validation import check_is_fitted

from .._checks import check_count
from .._estimator import (
    BaseEstimator,
    CurveInputMixin,
    CurveOutputMixin,
    InductiveTransformerMixin,
)
from .._numerics import fourier
from ..representation import FDataFourierSieve, Term, describe


def check_degree(degree: object, term: Term) -> int:
    """Return ``degree`` if the curve's grid is fine enough for it."""
    count = check_count(degree, "degree", 0)
    if count > fourier.highest_degree(len(term.points)):
        raise ValueError(
            f"degree={count} needs {2 * count + 1} grid points, but "
            f"{term.name!r} has {len(term.points)}."
        )
    return count


class FourierSieve(
    CurveInputMixin,
    CurveOutputMixin,
    InductiveTransformerMixin[FData, FDataFourierSieve, Any],
    BaseEstimator,
):
    """Keep the frequencies of periodic curves up to a degree.

    The period is the length that the grid stands for, so 24 hourly points
    have the period 24. The fit is by least squares, on any grid.

    Args:
        degree: The highest frequency. By default the highest that the grid
            can tell apart.

    See Also:
        SieveRegression: The regression in this basis.

    Examples:
        >>> hours = np.arange(24)
        >>> curves = FDataGrid([3 + np.cos(2 * np.pi * hours / 24)], hours)
        >>> sieve = FourierSieve(degree=1).fit_transform(curves)
        >>> sieve.period, sieve([0, 12]).round(6).ravel()
        (24.0, array([4., 2.]))
    """

    def __init__(self, degree: int | None = None) -> None:
        self.degree = degree

    def fit(self, X: FData, y: Any = None) -> Self:
        """Note the grid; there is nothing else to learn."""
        term = describe("X", X)
        if term.grid is None or term.n_axes > 1:
            raise TypeError("X must be an FData with one value at each point.")
        highest = fourier.highest_degree(len(term.grid))
        self.degree_ = check_degree(
            highest if self.degree is None else self.degree, term
        )
        self._term = term
        self.n_features_in_ = 1
        self._projection = fourier.projection(term.grid, self.degree_)
        return self

    def transform(self, X: FData) -> FDataFourierSieve:
        """Return the nearest trigonometric polynomials."""
        check_is_fitted(self)
        return FDataFourierSieve.from_waves(
            np.asarray(self._term.read(X) @ self._projection),
            self._term.points,
            dataset_name=X.dataset_name,
            argument_names=X.argument_names,
            coordinate_names=X.coordinate_names,
            sample_names=X.sample_names,
        )

    def inverse_transform(self, X: FData) -> FDataGrid:
        """Evaluate curves on the grid seen at fit."""
        check_is_fitted(self)
        return self._term.named_curves(self._term.read(X), X.sample_names)
