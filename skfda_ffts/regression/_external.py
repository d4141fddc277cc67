"""Give another library's regressor its rows in the form that it takes."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from skfda.representation import FData, FDataGrid
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._estimator import overrides
from .._numerics.sample import Sample
from .._numerics.typing import Floats
from ..representation import Layout
from ._base import CurveRegressor, with_params

# columns: one FData, or a DataFrame of them; joined: the terms end to end in
# one FDataGrid; stacked: as the coordinates of one; array: a plain matrix.
_Form = Literal["columns", "joined", "stacked", "array"]
_SCALAR_RESPONSE = {"FPCARegression", "LinearRegression"}  # of scikit-fda
_WHAT_WORKS = (
    "A Forecaster takes this package's regressors, any scikit-learn regressor "
    "such as Ridge(), and scikit-fda's that take an FDataGrid, such as "
    "FPLSRegression, FPCARegression or KNeighborsRegressor."
)


def as_curve_regressor(regressor: Any) -> CurveRegressor:
    """Return an unfitted copy of any regressor that works on flat rows."""
    if not (hasattr(regressor, "fit") and hasattr(regressor, "predict")):
        raise TypeError(
            "The first argument must be a regressor, such as "
            f"TikhonovRegression(), got {regressor!r}."
        )
    copy = clone(regressor, safe=False)
    if isinstance(copy, CurveRegressor) and not overrides(
        copy, "fit", "predict"
    ):
        return copy
    return ExternalRegressor([copy])


def unwrap(fitted: CurveRegressor) -> Any:
    """Undo `as_curve_regressor`; a list has one for each grid point."""
    if not isinstance(fitted, ExternalRegressor):
        return fitted
    return fitted.estimators_ if fitted.by_point_ else fitted.estimators_[0]


def innermost(fitted: Any) -> Any:
    """Return the regressor at the heart of a fitted search or pipeline."""
    if hasattr(fitted, "best_estimator_"):
        return innermost(fitted.best_estimator_)
    return innermost(fitted[-1]) if isinstance(fitted, Pipeline) else fitted


def _tuned(fitted: Any, given: Any) -> Any:
    """Return an unfitted regressor that repeats the choices of a fit.

    It is a copy of the one given, as the fit has moved its generator on.
    """
    if isinstance(fitted, CurveRegressor):
        return with_params(given, fitted.best_params_)
    if hasattr(fitted, "best_estimator_"):
        winner = fitted.best_estimator_
        if hasattr(given, "estimator") and hasattr(fitted, "best_params_"):
            winner = with_params(given.estimator, fitted.best_params_)
        return _tuned(fitted.best_estimator_, winner)
    copy = clone(given, safe=False)
    if isinstance(fitted, Pipeline):
        copy.steps[-1] = (fitted.steps[-1][0], _tuned(fitted[-1], given[-1]))
    return copy


def _step(estimator: Any, end: int) -> Any:
    """Return the first (0) or last (-1) step inside pipelines and searches."""
    if isinstance(estimator, Pipeline):
        return _step(estimator[end], end)
    searches = ("param_grid", "param_distributions")
    if any(hasattr(estimator, name) for name in searches):
        return _step(estimator.estimator, end)
    return estimator


def _origin(estimator: Any) -> tuple[str, str, str]:
    """Return the library, module and class that an estimator derives from."""
    for kind in type(estimator).__mro__:
        module = kind.__module__
        library = module.partition(".")[0]
        general = module == "sklearn.base" or "utils." in module
        if library in {"sklearn", "skfda", "skfda_ffts"} and not general:
            return library, module, kind.__name__
    return "", "", ""


def _forms(estimator: Any, layout: Layout) -> list[_Form]:
    """Return the forms of X that an estimator may take, the likelier first."""
    library, module, name = _origin(_step(estimator, 0))
    if library == "skfda_ffts" and "regression" in module:
        return ["columns"]
    if library.startswith("skfda"):
        if len(layout.terms) == 1 or name == "LinearRegression":
            return ["columns"]
        if "smooth" in module:
            raise ValueError(
                f"{name} would smooth across the ends of the "
                f"{len(layout.terms)} lagged terms. Smooth the panel first, "
                "or use one lag."
            )
        return ["stacked" if name.startswith("Historical") else "joined"]
    selects = name in {"ColumnTransformer", "FunctionTransformer"}
    wraps = hasattr(_step(estimator, 0), "estimator") or "compose" in module
    if library == "sklearn" and not (selects or wraps):
        return ["array"]
    return ["columns", "array"]


def _predictors(layout: Layout, x: Floats, form: _Form) -> Any:
    if form == "array":
        return x.copy()
    if form == "columns":
        return layout.restore(x)
    if form == "stacked":
        points = layout.response.points
        if any(len(t.points) != len(points) for t in layout.curves):
            raise ValueError("all curves must be on the target's grid")
        parts = [
            x[:, layout.slices[name]].reshape(len(x), -1, term.n_axes)
            * np.ones((len(points), 1))
            for name, term in layout.terms.items()
        ]
        return FDataGrid(np.concatenate(parts, axis=2), points)
    # The first curve's domain is kept, as an argument may have a basis on it.
    ends = layout.curves[0].points[[0, -1]] if layout.curves else (0, 1)
    return FDataGrid(x.copy(), np.linspace(ends[0], ends[1], x.shape[1]))


class ExternalRegressor(CurveRegressor):
    """Any regressor, behind the interface of ours.

    Args:
        estimators: The regressor, or a tuned copy for each grid point.
        form: The form of X, once that is known.
    """

    _has_dense_kernels = False

    def __init__(
        self, estimators: Sequence[Any], form: _Form | None = None
    ) -> None:
        self.estimators = estimators
        self.form = form

    def solve_sample(self, layout: Layout, sample: Sample) -> None:
        first, failures = self.estimators[0], []
        for form in [self.form] if self.form else _forms(first, layout):
            try:
                self._fit_in_form(layout, sample, form)
            except Exception as error:  # libraries refuse in many ways
                if self.form:
                    raise
                failures.append(error)
            else:
                return
        reasons = "; ".join(
            dict.fromkeys(f"{type(e).__name__}: {e}" for e in failures)
        )
        raise ValueError(
            f"{type(first).__name__} could not be fitted to "
            f"{len(layout.curves)} lagged curves and {len(layout.scalars)} "
            f"scalars ({reasons}). {_WHAT_WORKS}"
        ) from failures[0]

    def _fit_in_form(
        self, layout: Layout, sample: Sample, form: _Form
    ) -> None:
        last, response = _step(self.estimators[0], -1), layout.response
        library, _, name = _origin(last)
        wraps = form == "columns" and _step(self.estimators[0], 0) is last
        plain = form == "array" or (library == "sklearn" and not wraps)
        if library == "skfda" and name == "KernelRegression":
            plain, by_point = True, False  # it refuses an FDataGrid as y
        elif plain:
            by_point = not (
                hasattr(last, "__sklearn_tags__")
                and get_tags(last).target_tags.multi_output
            )
        else:
            by_point = library == "skfda" and name in _SCALAR_RESPONSE
        self.by_point_ = by_point and response.width > 1
        y = sample.y.copy()
        if by_point or (plain and response.width == 1):
            responses = list(y.T)
        else:
            responses = [y if plain else response.restore(y)]
        X = _predictors(layout, sample.x, form)
        copies = list(self.estimators)
        copies *= len(responses) // len(copies)
        self.estimators_ = [clone(each, safe=False) for each in copies]
        for estimator, values in zip(self.estimators_, responses, strict=True):
            estimator.fit(X, values)
        self.form_ = form
        tuned = [*map(_tuned, self.estimators_, copies)]
        self.best_params_ = {"estimators": tuned, "form": form}

    def predict_rows(self, x: Floats) -> Floats:
        X = _predictors(self.layout_, x, self.form_)
        parts = [estimator.predict(X) for estimator in self.estimators_]
        return np.hstack(
            [
                self.layout_.response.read(part)
                if isinstance(part, FData)
                else np.reshape(np.asarray(part, float), (len(x), -1))
                for part in parts
            ]
        )

    @property
    def takes_partial_rows(self) -> bool:
        return False

    @property
    def error_memory(self) -> int:
        return int(getattr(innermost(self.estimators_[0]), "error_memory", 0))

    def expected_errors(self, residuals: Floats, steps: int) -> Floats:
        inner: CurveRegressor = innermost(self.estimators_[0])
        return inner.expected_errors(residuals, steps)
