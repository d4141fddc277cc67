"""The methods that a forecaster implements, all on plain arrays."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from .._estimator import BaseEstimator, CurveInputMixin, is_overridden
from .._numerics.typing import Floats
from ..panel import Freq
from ..regression import with_params
from ._explanation import Explanation
from ._history import History
from ._prediction import Prediction
from ._summary import FitSummary
from ._tags import ForecasterTags
from .cleaning import OPTIONS, Bounds, Missing, Outliers


class CurveModel(CurveInputMixin, BaseEstimator):
    """The half of `BaseForecaster` that the engine calls.

    Only `predict_curves` is required. An inherited short cut never bypasses a
    subclass: if that overrides `predict_curves`, `fit_curves` or
    `update_curves`, the optional methods that stand in for those are ignored
    until it overrides them too.
    """

    target: str | None = None
    freq: Freq = None
    missing: Missing = "drop"
    outliers: Outliers = "keep"
    bounds: Bounds = None
    holidays: Any = None
    reads_holidays = False
    fit_history_: History

    def __sklearn_clone__(self) -> Self:
        twin: Self = super().__sklearn_clone__()
        for name in arguments_of(self).keys() - self.get_params(False).keys():
            setattr(twin, name, copy.deepcopy(getattr(self, name)))
        return twin

    def set_params(self, **params: Any) -> Self:
        """Set arguments, and any repairs that the constructor lacks."""
        for name in (OPTIONS & params.keys()) - self.get_params(False).keys():
            setattr(self, name, params.pop(name))
        super().set_params(**params)
        return self

    def fit_curves(self, history: History) -> None:
        """Learn from the past, and keep the result in attributes.

        A model that tunes some of its arguments sets ``best_params_`` to the
        values chosen. By default there is nothing to learn.
        """

    def predict_curves(
        self, history: History, horizon: int
    ) -> Floats | Prediction:
        """Forecast the rows that follow a history, and change nothing.

        The history may end before or after the one that was fitted.

        Returns:
            An array ``(region, horizon, point)``, or a `Prediction`. NaN
            stands where there is no forecast.
        """
        if is_overridden(self, "rolling_forecasts"):
            return self.rolling_forecasts([history], horizon)[0]
        raise NotImplementedError(
            f"{type(self).__name__} must implement predict_curves."
        )

    def update_curves(self, history: History) -> None:
        """Move the fit to a longer history, without tuning again.

        It is called on a copy of the fit before, each time a refit is due. So
        running sums and warm starts belong here. By default it is `fit_curves`
        on a copy of the first fit, with ``best_params_`` as the arguments.
        Only with the tag ``validation_tuning="inherited"`` can the history be
        shorter, and the later rows must then be forgotten.
        """
        fit_with(self, tuned_arguments(self), history)

    def forecaster_tags(self) -> ForecasterTags:
        """Return how the model is to be run.

        It is called before the fit too. Once the panel is known, ``target`` is
        the variable's name even if the user has left it out.
        """
        return ForecasterTags()

    def inner_forecasters(self) -> Iterable[Any]:
        """List the forecasters that this one may ask for as members.

        Their target, step and covariates are then read from the panel, and
        the holidays are left to them.
        """
        return ()

    def rolling_forecasts(
        self, histories: Sequence[History], horizon: int
    ) -> Sequence[Floats | Prediction]:
        """Forecast from several origins with the present fit.

        Override it to work on them in one batch. Each result must be what
        `predict_curves` gives for that history alone.

        Args:
            histories: Cuts of one panel, from the shortest to the longest.
            horizon: The number of steps.
        """
        return [self.predict_curves(each, horizon) for each in histories]

    def rolling_updates(self, histories: Sequence[History]) -> Iterator[Self]:
        """Yield an updated copy for each of several histories.

        A backtest calls it if the updates are not sequential. Override it to
        share work between them. Each copy must forecast as `update_curves`
        would make it, and is used only until the next one is drawn.

        Args:
            histories: Cuts of one panel, from the shortest to the longest.
        """
        for history in histories:
            updated = copy.deepcopy(self)
            updated.update_curves(history)
            yield updated

    def explain_curves(
        self, history: History, horizon: int
    ) -> Explanation | None:
        """Split the point forecast of `predict_curves` among the inputs.

        The default, None, leaves it to Shapley values of whole variables.
        """
        return None

    def summarize_fit(self, history: History) -> FitSummary:
        """Return what the fit needs and what it left out, for messages."""
        return FitSummary()

    def get_state(self) -> Mapping[str, Any] | None:
        """Return what a saved model needs to skip the fit, or else None.

        The values may be arrays, numbers, text, and lists and dicts of those.
        By default they are the tuned arguments, which spare only the tuning.
        """
        if is_overridden(self, "update_curves"):
            return None
        return {"best_params": tuned_arguments(self)}

    def set_state(self, state: Mapping[str, Any]) -> None:
        """Turn an unfitted copy into the fit whose `get_state` this was.

        Meanwhile ``fit_history_`` is the history of that fit, so the state
        need not repeat the rows.
        """
        if "best_params" not in state:
            raise NotImplementedError(
                f"{type(self).__name__} has get_state, but lacks set_state."
            )
        fit_with(self, state["best_params"], self.fit_history_)


def arguments_of(model: CurveModel) -> dict[str, Any]:
    """Return the constructor's arguments, and the repairs set besides."""
    repairs = {n: value for n, value in vars(model).items() if n in OPTIONS}
    return repairs | dict(model.get_params(deep=False))


def tuned_arguments(model: CurveModel) -> dict[str, Any]:
    """Return the entries of ``best_params_`` that are arguments."""
    best = getattr(model, "best_params_", {})
    arguments = model.get_params() if best else {}
    return {name: best[name] for name in best if name in arguments}


def fit_with(
    model: CurveModel, tuned: Mapping[str, Any], history: History
) -> None:
    """Fit a model with some arguments fixed, and then restore its own."""
    if not tuned:
        model.fit_curves(history)
        return
    given = model.get_params(deep=False)
    if not hasattr(type(model), "best_params_"):
        given["best_params_"] = getattr(model, "best_params_", tuned)
    model.__dict__.update(with_params(model, tuned).get_params(deep=False))
    model.fit_curves(history)
    model.__dict__.update(given)
