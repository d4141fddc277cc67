"""What the user can do with an ensemble, whoever lists its members."""

from abc import abstractmethod
from typing import Any

import pandas as pd

from ..._checks import check_choice, check_count
from ..._limits import MOST_STEPS
from .._base import BaseForecaster
from .._history import History
from .._prediction import Prediction
from .._state import fitted_model
from ._ensemble import Ensemble


class BaseEnsemble(BaseForecaster):
    """A forecaster whose fit is an `Ensemble`."""

    reads_holidays = True
    fit_details_: Ensemble

    @abstractmethod
    def __ffts_ensemble__(
        self, history: History, earlier: Ensemble | None
    ) -> Ensemble:
        """Return the ensemble at a history's origin."""

    def fit_curves(self, history: History) -> None:
        """List the members; they are fitted and weighed as they are needed."""
        self.fit_details_ = self.__ffts_ensemble__(history, None)

    def update_curves(self, history: History) -> None:
        """Take the members, and their weights, on to the newer rows."""
        earlier = getattr(self, "fit_details_", None)
        self.fit_details_ = self.__ffts_ensemble__(history, earlier)

    def predict_curves(self, history: History, horizon: int) -> Prediction:
        """Mix the members' forecasts."""
        return self.fit_details_.predict(history, horizon)

    def get_weights(self, horizon: int = 1) -> pd.DataFrame:
        """Return the members' weights, a column a step up to ``horizon``.

        Where the regions have weights of their own, these are their mean.
        """
        fitted_model(self)
        ensemble = self.fit_details_
        check_count(horizon, "horizon", maximum=MOST_STEPS)
        weights = ensemble.weights(len(ensemble.history), horizon)
        table = pd.DataFrame(
            [each.mean(axis=0) for each in weights.values()],
            list(weights),
            pd.RangeIndex(1, horizon + 1, name="horizon"),
        ).fillna(0.0)
        members = pd.Index(ensemble.members, name="member")
        return table.reindex(members, fill_value=0.0)

    @property
    def weights_(self) -> pd.Series:
        """Each member's weight one step ahead."""
        return self.get_weights()[1].rename("weight")

    def get_member(self, name: str) -> Any:
        """Return any member as a fitted forecaster of its own."""
        data, members = (
            fitted_model(self).data.in_memory(),
            self.fit_details_.members,
        )
        return members[check_choice(name, "name", members)].stand_alone(data)

    @property
    def members_(self) -> dict[str, Any]:
        """The fitted members that have some weight one step ahead.

        The kernels of one are in its ``regressor_``, or can be drawn by
        giving it to `plot_kernel`.
        """
        weights = self.weights_
        return {n: self.get_member(n) for n in weights.index[weights > 0]}
