"""A weighted mean of forecasters that the user names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..._checks import (
    TooFewRowsError,
    check_choice,
    check_number,
    is_auto,
    listing,
)
from ...panel import Freq
from .._adapter import as_forecaster, is_forecaster
from .._history import History
from .._requirements import Requirements
from ..repairs import Bounds, Missing, Outliers
from ._base import BaseEnsemble
from ._ensemble import Ensemble
from ._members import combined_requirements, with_options
from ._spec import EnsembleSpec, constant_weights, validation_size


class EnsembleForecaster(BaseEnsemble):
    """Average several forecasters.

    Args:
        members: Any forecasters, as a dict by name or a list, in which they
            are named ``member1`` and so on. ``set_params`` reaches them by
            name, as in ``set_params(last__lag=7)``.
        weights: ``"auto"`` learns them for each step ahead and region, as
            `AutoForecaster` does: from a backtest on the last third of the
            rows, 364 at most, and then from the errors that each `update`
            brings. ``"equal"``, a list or a dict fixes them.
        target: The variable to forecast; by default the members'.
        freq: The step between rows; by default the members'.
        missing: As for `Forecaster`. A member makes the repairs that it or
            the ensemble asks for.
        outliers: As for `Forecaster`, and handed on in the same way.
        bounds: The limits of the mixed forecast, as for `Forecaster`.
        holidays: The calendar of the members that have none of their own.

    See Also:
        AutoForecaster: A mix whose members are chosen for you.

    Examples:
        >>> from skfda_ffts import NaiveForecaster, SmoothingForecaster
        >>> from skfda_ffts import load_el_nino
        >>> members = dict(last=NaiveForecaster(), mean=SmoothingForecaster())
        >>> EnsembleForecaster(members).fit(load_el_nino()).weights_.idxmax()
        'mean'
    """

    def __init__(
        self,
        members: Mapping[str, Any] | Sequence[Any],
        weights: str | Sequence[float] | Mapping[str, float] = "auto",
        *,
        target: str | None = None,
        freq: Freq = None,
        missing: Missing = "drop",
        outliers: Outliers = "keep",
        bounds: Bounds = None,
        holidays: Any = None,
    ) -> None:
        self.members = members
        self.weights = weights
        self.target = target
        self.freq = freq
        self.missing = missing
        self.outliers = outliers
        self.bounds = bounds
        self.holidays = holidays

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments, with ``deep`` also each member and its own."""
        params: dict[str, Any] = super().get_params(deep=False)
        for name, member in _by_name(self.members).items() if deep else ():
            params.setdefault(name, member)
            if hasattr(member, "get_params"):
                inner = member.get_params().items()
                params |= {f"{name}__{key}": value for key, value in inner}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set arguments, replace members, or set members' arguments."""
        arguments = self.get_params(deep=False)
        super().set_params(
            **{k: params.pop(k) for k in arguments if k in params}
        )
        members = _by_name(self.members)
        if replaced := {n: params.pop(n) for n in members if n in params}:
            self.members = members = members | replaced
        for key, value in params.items():
            name, _, argument = key.partition("__")
            member = members[check_choice(name, "A member's name", members)]
            member.set_params(**{argument: value})
        return self

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        shared = super().__ffts_requirements__(target)
        members = _forecasters(self.members).values()
        tags = combined_requirements(shared, members, target)
        return replace(
            tags, sequential=tags.sequential or is_auto(self.weights)
        )

    def __ffts_ensemble__(
        self, history: History, earlier: Ensemble | None
    ) -> Ensemble:
        return Ensemble(partial(_specify, self), history, earlier)


def _by_name(members: Any) -> dict[str, Any]:
    if not isinstance(members, Sequence):
        return dict(members if isinstance(members, Mapping) else {})
    return dict(
        each if isinstance(each, tuple) else (f"member{i}", each)
        for i, each in enumerate(members, 1)
    )


def _forecasters(members: Any) -> dict[str, Any]:
    named = _by_name(members)
    if not named or not all(map(is_forecaster, named.values())):
        raise TypeError(
            f"members must be a list or dict of forecasters: {members!r}."
        )
    return {name: as_forecaster(each) for name, each in named.items()}


def _specify(model: EnsembleForecaster, history: History) -> EnsembleSpec:
    members = {
        name: with_options(each, history.preprocessor.options)
        for name, each in _forecasters(model.members).items()
    }
    if not is_auto(model.weights):
        weights = _given_weights(model.weights, list(members))
        return EnsembleSpec(members, partial(constant_weights, weights))
    if not (size := validation_size(history)):
        raise TooFewRowsError(
            "Too few rows: weighing the members needs at least 9 with values, "
            f"got {len(history)}. Pass weights='equal'."
        )
    return EnsembleSpec(members, validation_size=size)


def _given_weights(asked: Any, names: Sequence[str]) -> dict[str, float]:
    if isinstance(asked, str):
        check_choice(asked, "weights", ("auto", "equal"))
        asked = [1] * len(names)
    if isinstance(asked, Mapping) and asked.keys() == set(names):
        asked = [asked[name] for name in names]
    if isinstance(asked, Mapping) or len(asked) != len(names):
        raise ValueError(
            f"weights must have one for each of {listing(names)}."
        )
    weights = np.array([check_number(w, "A weight") for w in asked])
    total = check_number(weights.sum(), "The weights' sum", positive=True)
    return dict(zip(names, weights / total, strict=True))
