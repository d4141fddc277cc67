"""scikit-learn's estimator checks, as far as FData allow.

The checks pass matrices, and skip an estimator that wants anything else. So
each class gets a subclass that reads a matrix's rows as curves.
"""

import numpy as np
import pytest
from skfda.representation import FData, FDataGrid
from sklearn.utils.estimator_checks import check_estimator

import skfda_ffts as ffts


def as_curves(X):
    return FDataGrid(np.asarray(X, dtype=float))


def as_response(y):
    if y is None or isinstance(y, FData):
        return y
    return as_curves(y) if np.ndim(np.asarray(y)) == 2 else np.asarray(y)


def as_matrix(result):
    if not isinstance(result, FData):
        return result
    return result.data_matrix[..., 0]


class OnMatrices:
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags

    def fit(self, X, y=None):
        return super().fit(as_curves(X), as_response(y))


class RegressorOnMatrices(OnMatrices):
    def predict(self, X):
        if isinstance(X, FData):
            return super().predict(X)
        return as_matrix(super().predict(as_curves(X)))

    def score(self, X, y):
        return super().score(as_curves(X), as_response(y))


class WeightedOnMatrices(RegressorOnMatrices):
    def fit(self, X, y, sample_weight=None):
        fit = super(OnMatrices, self).fit
        return fit(as_curves(X), as_response(y), sample_weight)


class TransformerOnMatrices(OnMatrices):
    def transform(self, X, *arguments):
        result = super().transform(as_curves(X))
        if isinstance(result, ffts.FDataFourierSieve):
            result = self.inverse_transform(result)
        return as_matrix(result)


class Factor(RegressorOnMatrices, ffts.FactorRegression): ...


class SemiFunctional(RegressorOnMatrices, ffts.SemiFunctionalRegression): ...


class Sieve(RegressorOnMatrices, ffts.SieveRegression): ...


class Triangulated(RegressorOnMatrices, ffts.TriangulatedRegression): ...


class Pointwise(WeightedOnMatrices, ffts.PointwiseRegression): ...


class Ridge(WeightedOnMatrices, ffts.RidgeRegression): ...


class Tikhonov(WeightedOnMatrices, ffts.TikhonovRegression): ...


class Factors(TransformerOnMatrices, ffts.CrossCovarianceFactors): ...


class Dynamic(TransformerOnMatrices, ffts.DynamicFPCA): ...


class Fourier(TransformerOnMatrices, ffts.FourierSieve): ...


class Filler(TransformerOnMatrices, ffts.GapFiller): ...


class Monotone(TransformerOnMatrices, ffts.MonotoneSmoother):
    """It needs five ages, so each column is repeated five times."""

    def fit(self, X, y=None):
        return super().fit(np.repeat(np.asarray(X), 5, axis=-1))

    def transform(self, X, *arguments):
        return super().transform(np.repeat(np.asarray(X), 5, axis=-1))[:, ::5]


KINDS = [
    *(Factor, SemiFunctional, Sieve, Triangulated, Pointwise, Ridge, Tikhonov),
    *(Factors, Dynamic, Fourier, Filler, Monotone),
]
# docs/pipelines.md gives the same exceptions.
EXCEPTIONS = {
    "A curve is one feature, whatever its number of points.": [
        "check_n_features_in",
        "check_n_features_in_after_fitting",
    ],
    "An FDataGrid cannot be sparse, complex or without points.": [
        "check_complex_data",
        "check_estimator_sparse_array",
        "check_estimator_sparse_matrix",
        "check_estimator_sparse_tag",
        "check_estimators_empty_data_messages",
    ],
    "An FDataGrid takes a 1-D array for one curve.": [
        "check_fit1d",
        "check_fit2d_predict1d",
    ],
    "One row is refused, with a TooFewRowsError in other words.": [
        "check_fit2d_1sample"
    ],
}
OWN_EXCEPTIONS = {
    Pointwise: {
        "Least squares needs more rows than the check has.": [
            "check_regressor_multioutput",
            "check_sample_weight_equivalence_on_dense_data",
        ]
    },
    Tikhonov: {
        "cv takes a splitter, and no list of folds.": [
            "check_sample_weight_equivalence_on_dense_data"
        ]
    },
    Fourier: {"fit reads only the grid.": ["check_estimators_nan_inf"]},
    Monotone: {"NaN and -inf are its input.": ["check_estimators_nan_inf"]},
}


@pytest.mark.filterwarnings("ignore")  # the checks' data are degenerate
@pytest.mark.parametrize("kind", KINDS)
def test_scikit_learns_checks_pass_but_for_the_exceptions(kind):
    reasons = EXCEPTIONS | OWN_EXCEPTIONS.get(kind, {})
    excepted = {name for names in reasons.values() for name in names}
    results = check_estimator(kind(), on_fail=None, on_skip=None)
    failures = {
        result["check_name"]: result["exception"]
        for result in results
        if result["status"] == "failed"
        and result["check_name"] not in excepted
    }
    assert not failures
    assert sum(result["status"] == "passed" for result in results) >= 30
