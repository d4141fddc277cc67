"""A forecaster inside another one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from .._numerics.typing import Floats
from ._explanation import Explanation
from ._prediction import Prediction
from ._summary import FitSummary


class Member(ABC):
    """An inner forecaster, as it stands at a history's origin.

    `History.member` returns it. The member is first fitted where its owner
    was tuned, and is validated and refitted as its own tags say. Its fits and
    forecasts are stored, so each is made once. Use the object only in the
    method that was handed the history.

    See Also:
        History: Its ``member`` method returns one.

    Examples:
        >>> from skfda_ffts import BaseForecaster, NaiveForecaster
        >>> from skfda_ffts import load_el_nino
        >>> class Debiased(BaseForecaster):
        ...     def predict_curves(self, history, horizon):
        ...         last = history.member("last", NaiveForecaster())
        ...         bias = last.errors().mean(axis=0)
        ...         return last.forecast(horizon).point + bias
        >>> Debiased().fit(load_el_nino()).forecast(2)["forecast"].shape
        (2, 12)
    """

    @abstractmethod
    def forecast(self, horizon: int) -> Prediction:
        """Return the member's forecast from the history's origin."""

    @abstractmethod
    def errors(
        self, horizon: int = 1, origins: Sequence[int] | None = None
    ) -> Floats:
        """Return the member's out-of-sample errors, as far as they are known.

        Args:
            horizon: The number of steps.
            origins: The numbers of rows from which the forecasts were made, in
                rising order. By default, all from the start of the member's
                validation to the last that has an outcome.

        Returns:
            The observations less the forecasts, ``(origin, region, step,
            point)``. They are NaN where either is missing, and for the dates
            after the history's origin.
        """

    @abstractmethod
    def explain(self, horizon: int) -> Explanation:
        """Split `forecast` among the member's inputs."""

    @abstractmethod
    def summarize_fit(self) -> FitSummary:
        """Fit the member if that is due, and return the summary of its fit."""

    @abstractmethod
    def validation_origins(self) -> range:
        """Return the origins before the first fit that begin the errors."""
