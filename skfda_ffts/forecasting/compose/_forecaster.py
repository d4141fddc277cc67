"""A weighted mean of forecasters that the user names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..contract import (
    Bounds,
    ForecasterTags,
    Freq,
    History,
    Missing,
    Outliers,
    TooFewRowsError,
    check_choice,
    check_number,
    is_auto,
    is_forecaster,
    listing,
)
from ._base import BaseEnsemble
from ._members import by_name
from ._specification import Specification, validation_size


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

    members_argument = "members"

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

    def inner_forecasters(self) -> Iterable[Any]:
        """List the members."""
        members = list(super().inner_forecasters())
        if not members or not all(map(is_forecaster, members)):
            raise TypeError(
                "members must be a list or dict of forecasters: "
                f"{self.members!r}."
            )
        return members

    def forecaster_tags(self) -> ForecasterTags:
        """Declare that fixed weights are never refitted."""
        tags = super().forecaster_tags()
        if is_auto(self.weights):
            return tags
        return replace(tags, sequential_updates=False, refit_share=1)

    def specify(self, history: History) -> Specification:
        """Return the members, with their weights or the validation's size."""
        members, n_rows = by_name(self.members), len(history)
        if not is_auto(self.weights):
            weights = _given_weights(self.weights, list(members))
            return Specification(members, n_rows, weights)
        if not (size := validation_size(history)):
            raise TooFewRowsError(
                "Too few rows: weighing the members needs at least 9 with "
                f"values, got {n_rows}. Pass weights='equal'."
            )
        return Specification(members, n_rows, validation_size=size)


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
