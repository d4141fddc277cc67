"""The quantile network as a forecaster."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from ..._numerics.typing import Seed
from ...panel import Freq
from .._base import BaseForecaster
from .._history import History
from .._prediction import Prediction
from .._requirements import Requirements
from ..repairs import Bounds, Missing, Outliers
from ._training import TrainedNetworks


class NeuralForecaster(BaseForecaster):
    r"""Forecast quantiles with small neural networks, on one CPU core.

    One multilayer perceptron serves all grid points and regions. A training
    row is one point of one curve, so a few months of curves are enough, and a
    gap costs one row. Its inputs are the recent values at that point and of
    the whole curve, the calendar and the covariates, all scaled by the recent
    curves. It minimises the pinball loss at eleven levels. The forecast is
    the median, averaged over several networks.

    Further steps ahead get networks of their own when they are first needed.
    `update` trains on, once enough new rows have come.

    Args:
        target: The variable to forecast, if the panel has several.
        known: Covariates that are known in advance for the date forecast.
        past: Covariates that are known only afterwards.
        weight_decay: AdamW's. ``"auto"`` takes 2.5, unless 0.5 or 8 is 4%
            better on the last 15% of the training rows.
        n_networks: How many are averaged.
        width: The units in the first hidden layer; the second has half.
        n_steps: Gradient steps of 256 rows in a fit; fewer on a small panel.
        random_state: The seed.
        freq: The step between rows, as for `Forecaster`.
        missing: As for `Forecaster`.
        outliers: Likewise.
        bounds: Likewise.
        holidays: Likewise.

    Attributes:
        best_params\_: The ``weight_decay`` used one step ahead.

    See Also:
        AutoForecaster: Mixes it with linear models.

    Examples:
        >>> from skfda_ffts import load_el_nino
        >>> model = NeuralForecaster(n_steps=100).fit(load_el_nino())
        >>> model.forecast()["forecast"].shape
        (1, 12)
    """

    reads_holidays = True

    def __init__(
        self,
        target: str | None = None,
        known: str | Sequence[str] = (),
        past: str | Sequence[str] = (),
        *,
        weight_decay: float | Literal["auto"] = "auto",
        n_networks: int = 3,
        width: int = 64,
        n_steps: int = 1500,
        random_state: Seed = 0,
        freq: Freq = None,
        missing: Missing = "fill",
        outliers: Outliers = "limit",
        bounds: Bounds = "auto",
        holidays: Any = None,
    ) -> None:
        self.target = target
        self.known = known
        self.past = past
        self.weight_decay = weight_decay
        self.n_networks = n_networks
        self.width = width
        self.n_steps = n_steps
        self.random_state = random_state
        self.freq = freq
        self.missing = missing
        self.outliers = outliers
        self.bounds = bounds
        self.holidays = holidays

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        return replace(super().__ffts_requirements__(target), sequential=True)

    def fit_curves(self, history: History) -> None:
        """Train the networks for one step ahead."""
        self.fit_details_ = TrainedNetworks(self, history)
        self.best_params_ = {"weight_decay": self.fit_details_.weight_decay}

    def update_curves(self, history: History) -> None:
        """Train on, once there are 28 new rows, or 5% on a short panel."""
        earlier = getattr(self, "fit_details_", None)
        self.fit_details_ = TrainedNetworks(self, history, earlier)
        self.best_params_ = {"weight_decay": self.fit_details_.weight_decay}

    def predict_curves(self, history: History, horizon: int) -> Prediction:
        """Return the median, and the other quantiles."""
        return self.fit_details_.predict(history, horizon)
