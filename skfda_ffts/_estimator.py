"""scikit-fda's estimator bases, which it keeps in a private module."""

from skfda._utils._sklearn_adapter import (
    BaseEstimator,
    InductiveTransformerMixin,
    RegressorMixin,
)

__all__ = ["BaseEstimator", "InductiveTransformerMixin", "RegressorMixin"]
