"""What all regressors share: the FData edge and the form of the result."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from skfda.misc.scoring import r2_score
from skfda.representation import FData, FDataGrid, FDataIrregular
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, listing, require_rows
from .._estimator import (
    BaseEstimator,
    CurveInputMixin,
    RegressorMixin,
    overrides,
)
from .._limits import require_memory
from .._numerics.running import RunningMoments
from .._numerics.sample import Sample
from .._numerics.threads import recorded_warnings
from .._numerics.typing import Floats
from ..panel import sample_names
from ..representation import (
    Layout,
    as_column,
    r2_at_readings,
    read_training,
    split_columns,
)

T = TypeVar("T")
EM_STEPS = 3


def with_params(estimator: T, params: Mapping[str, Any]) -> T:
    """Return an unfitted copy with some arguments fixed, as after tuning."""
    copy: T = clone(estimator).set_params(**clone(params, safe=False))
    return copy


class ByName(Mapping[str, T]):
    """A read-only mapping that builds a value when it is asked for."""

    def __init__(self, names: Iterable[Any], build: Callable[[str], T]):
        self._names = dict.fromkeys(names)
        self._build = build

    def __getitem__(self, name: str) -> T:
        if name not in self._names:
            raise KeyError(f"{name!r} is not among {self!r}.")
        return self._build(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return "{" + listing(map(repr, self._names), 12) + "}"


class CurveRegressor(CurveInputMixin, RegressorMixin[Any, Any], BaseEstimator):
    r"""The base of all regressors: a linear model of curves and scalars.

    A subclass implements `fit_coefficients` on plain matrices. It gets
    ``fit``, ``predict``, ``score``, the kernels and their plots, and works in
    a `Forecaster`. One that overrides ``fit`` or ``predict`` is called there
    through those, with FData.

    Attributes:
        best_params\_: The arguments that repeat the fit without tuning. A
            subclass that tunes sets them in `fit_coefficients`.
        feature_names_in\_: The columns of ``X``; a bare FData is ``"x"``.
        n_features_in\_: Their number.
        n_samples\_: The number of training rows.

    See Also:
        BaseForecaster: The base of a whole forecaster.

    Examples:
        >>> from skfda_ffts import Forecaster, load_el_nino
        >>> class LeastSquares(CurveRegressor):
        ...     def fit_coefficients(self, x, y):
        ...         return np.linalg.lstsq(x, y)[0]
        >>> model = Forecaster(LeastSquares()).fit(load_el_nino())
        >>> model.regressor_.kernels_["temperature_lag1"].data_matrix.shape
        (1, 12, 12, 1)
    """

    best_params_: dict[str, Any]
    feature_names_in_: Any
    n_features_in_: int
    n_samples_: int
    layout_: Layout
    _has_dense_kernels = True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit_coefficients(self, x: Floats, y: Floats) -> Floats:
        """Estimate the coefficients of ``y = x @ coefficients + error``.

        Args:
            x: Centred predictors, ``(n_rows, n_values)``, oldest first: the
                curves' values side by side, and then the scalars.
            y: Centred responses, ``(n_rows, n_points)``.

        Returns:
            The coefficients, ``(n_values, n_points)``.
        """
        raise NotImplementedError(
            f"{type(self).__name__} does not implement fit_coefficients."
        )

    def solve_sample(self, layout: Layout, sample: Sample) -> None:
        """Set ``best_params_`` and call `_set_coef`.

        The built-in regressors override this, as they need the grids.
        """
        self.best_params_ = {}
        x, y = sample.x_centred.copy(), sample.y_centred.copy()
        coef = np.asarray(self.fit_coefficients(x, y), dtype=float)
        if coef.shape != (shape := (x.shape[1], y.shape[1])):
            raise ValueError(
                f"{type(self).__name__}.fit_coefficients must return the "
                f"shape {shape}, got {coef.shape}."
            )
        self._set_coef(coef, sample)

    def refit_sample(self, layout: Layout, sample: Sample) -> None:
        """Move a fit that has nothing to tune to other rows, to predict only.

        It may start from the last solution, where that cannot change the next.
        """
        self.solve_sample(layout, sample)

    @property
    def refits_from_moments(self) -> bool:
        """Whether a refit needs only the sample's moments."""
        return False

    def follow_moments(
        self, layout: Layout, moments: RunningMoments, spans: Sequence[range]
    ) -> Iterator[None]:
        """Refit on each span of rows in turn, and pause after each."""
        for span in spans:
            self.refit_sample(layout, moments.move_to(span))
            yield

    def _set_coef(self, coef: Floats, sample: Sample) -> None:
        """Store the fit ``y = y_mean + (x - x_mean) @ coef``."""
        self._coef = coef
        self._x_mean = sample.x_mean
        self._y_mean = sample.y_mean

    def coefficient_matrix(self) -> Floats:
        """Return the effect of each predictor value on each response value."""
        return self._coef

    @classmethod
    def _solve_together(
        cls, models: Sequence[Self], layout: Layout, samples: Sequence[Sample]
    ) -> None:
        """Solve for several responses that have the same predictors.

        The models differ in their tuned arguments at most. A subclass that
        can share work between them overrides this.
        """
        for model, sample in zip(models, samples, strict=True):
            model.solve_sample(layout, sample)

    @classmethod
    def refit_rows(
        cls, models: Sequence[Self], layout: Layout, samples: Sequence[Sample]
    ) -> None:
        """Refit several responses that share predictors."""
        for model, sample in zip(models, samples, strict=True):
            model.refit_sample(layout, sample)

    @property
    def takes_partial_rows(self) -> bool:
        """Whether it can be fitted to responses that are partly observed."""
        return not overrides(self, "fit_coefficients")

    @classmethod
    def _complete_responses(
        cls, models: Sequence[Self], layout: Layout, samples: Sequence[Sample]
    ) -> Sequence[Sample]:
        """Replace each unobserved response by its own fitted value.

        This is the EM algorithm of Healy and Westmacott (1956). At its fixed
        point those cells have no residual, and so no pull on the fit.
        """
        current = [sample.completed(sample.y) for sample in samples]
        fits = [clone(model) for model in models]
        for _ in range(EM_STEPS):
            with recorded_warnings():  # the final fit gives its own
                cls.fit_rows(fits, layout, current)
            pairs = zip(fits, samples, strict=True)
            current = [s.completed(fit.predict_rows(s.x)) for fit, s in pairs]
            fits = [with_params(fit, fit.best_params_) for fit in fits]
        return current

    @classmethod
    def fit_rows(
        cls, models: Sequence[Self], layout: Layout, samples: Sequence[Sample]
    ) -> None:
        """Fit each model to its sample; all have the same predictors."""
        require_rows(len(samples[0]), 3, cls.__name__)
        require_memory(
            (3 + len(models))
            * layout.width
            * layout.response.width
            * cls._has_dense_kernels,
            f"Kernels of {layout.width:,} by {layout.response.width:,} values",
            "Use fewer lags, a coarser grid, or AutoForecaster, which works "
            "in a basis.",
        )
        if any(sample.observed is not None for sample in samples):
            samples = cls._complete_responses(models, layout, samples)
        cls._solve_together(models, layout, samples)
        for model in models:
            model.layout_ = layout
            model.n_samples_ = len(samples[0])
            model.feature_names_in_ = np.array(layout.names, dtype=object)
            model.n_features_in_ = len(layout.names)

    def predict_rows(self, x: Floats) -> Floats:
        """Predict flat responses from flat rows of predictors."""
        return self._y_mean + (x - self._x_mean) @ self.coefficient_matrix()

    @property
    def error_memory(self) -> int:
        """How many of the latest residuals tell of the errors to come."""
        return 0

    def expected_errors(self, residuals: Floats, steps: int) -> Floats:
        """Return the errors to come, a row a step, given those residuals."""
        return np.zeros((steps, residuals.shape[1]))

    def effect_size(
        self, sample: Sample, columns: Any, coef: Floats | None = None
    ) -> float:
        """Return the root mean square effect of some columns on the fit."""
        coef = self.coefficient_matrix() if coef is None else coef
        effects = sample.x_centred[:, columns] @ coef[columns]
        weights = self.layout_.response.weights
        return float(np.sqrt(np.mean(effects**2 @ weights) / weights.sum()))

    def _read(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self.layout_.read(split_columns(X))

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the regression.

        Args:
            X: An FData, which is named ``"x"``; a Series or a DataFrame of
                FData and numeric columns; or a matrix of scalars, such as
                scores, named ``"x0"``, ``"x1"`` and so on. Rows are in time
                order, oldest first.
            y: The response, an FData or a 1-D array.
        """
        layout, x, responses = read_training(X, y)
        self.fit_rows([self], layout, [Sample(x, responses)])
        return self

    def predict(self, X: Any) -> Any:
        """Predict a response of the kind seen at fit for each row of ``X``.

        Curves get the sample names of those rows, and the other names of
        ``y``. If that was irregular, they are whole, on a grid.
        """
        predicted = self.predict_rows(self._read(X))
        return self.layout_.response.restore(predicted, sample_names(X))

    def apply_kernel(self, name: str, curves: Any) -> Any:
        r"""Return :math:`\int \beta(t, s) X(s) ds`, as `predict` takes it.

        The integral is a sum over the grid, in which a point counts for the
        length of its cell. scikit-fda's ``inner_product`` uses Simpson's rule
        instead, and on a coarse grid gives other numbers.

        Args:
            name: The predictor whose kernel to apply, as in ``kernels_``.
            curves: Its curves.

        Returns:
            Their effects on the response's grid. Those of all curves, the
            scalars' and ``intercept_`` add up to `predict` there.
        """
        check_choice(name, "name", self.kernels_)
        layout = self.layout_
        values = layout.terms[name].read(as_column(curves))
        effects = values @ self.coefficient_matrix()[layout.slices[name]]
        on_grid = replace(layout.response, basis=None)
        return on_grid.restore(effects, sample_names(curves))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return scikit-fda's R², the mean over the domain of each point's.

        `integrated_r2_score` weights the points by their variance instead.
        So does this for irregular curves, which count at their readings only.
        """
        predicted, response = self.predict(X), self.layout_.response
        y = as_column(y)
        actual = response.restore(response.read(y))
        if len(actual) != len(predicted):
            raise ValueError(
                f"X has {len(predicted)} rows but y has {len(actual)}."
            )
        if isinstance(y, FDataIrregular):
            return r2_at_readings(y, predicted, sample_weight)
        return float(r2_score(actual, predicted, sample_weight=sample_weight))

    @property
    def kernels_(self) -> Mapping[str, FData]:
        """Each curve's kernel, at (response point, predictor point).

        `apply_kernel` integrates one exactly as `predict` does.
        """
        check_is_fitted(self)
        return ByName((t.name for t in self.layout_.curves), self._kernel)

    @property
    def scalar_coefs_(self) -> Mapping[str, FDataGrid | float]:
        """Each scalar covariate's effect on the response."""
        check_is_fitted(self)
        return ByName((t.name for t in self.layout_.scalars), self._effect)

    @property
    def intercept_(self) -> FDataGrid | float:
        """The prediction where every predictor is zero."""
        check_is_fitted(self)
        return self.layout_.response.coefficient(self._intercept())

    def _intercept(self) -> Floats:
        return self._y_mean - self._x_mean @ self.coefficient_matrix()

    def _kernel_values(self, name: str) -> Floats:
        """Return a predictor's effect, ``(response values, its values)``."""
        weights = self.layout_.terms[name].weights
        return self.coefficient_matrix()[self.layout_.slices[name]].T / weights

    def _kernel(self, name: str) -> FData:
        term = self.layout_.terms[name]
        return self.layout_.response.surface(term, self._kernel_values(name))

    def _effect(self, name: str) -> FDataGrid | float:
        values = self._kernel_values(name)[:, 0]
        return self.layout_.response.coefficient(values)
