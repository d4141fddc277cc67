"""The forecast to beat."""

from typing import Any

import numpy as np

from ..._numerics.typing import Floats
from ..contract import (
    BaseForecaster,
    Bounds,
    FitSummary,
    ForecasterTags,
    Freq,
    History,
    Missing,
    Outliers,
    RequiredLag,
    TooFewRowsError,
    check_count,
    show_time,
)


class NaiveForecaster(BaseForecaster):
    """Repeat the curve of ``lag`` rows before.

    Args:
        target: The variable to forecast, if the panel has several.
        lag: 1 repeats the last curve, and 7 the last week of a daily panel.
        freq: The step between rows, as for `Forecaster`.
        missing: What to do with gaps: ``"fill"``, ``"drop"`` or ``"raise"``.
        outliers: Whether to ``"limit"`` bad readings, or to ``"keep"`` them.
        bounds: The limits of the forecast, as for `Forecaster`.
        holidays: A country's code or some dates, as for `Forecaster`.

    See Also:
        score_forecasts: Its ``rmae`` is relative to this model.

    Examples:
        >>> from skfda_ffts import load_el_nino
        >>> result = NaiveForecaster().fit(load_el_nino()).forecast()
        >>> float(result["forecast"].sel(time=2011, grid=12))
        22.07
    """

    def __init__(
        self,
        target: str | None = None,
        lag: int = 1,
        *,
        freq: Freq = None,
        missing: Missing = "drop",
        outliers: Outliers = "keep",
        bounds: Bounds = None,
        holidays: Any = None,
    ) -> None:
        self.target = target
        self.lag = lag
        self.freq = freq
        self.missing = missing
        self.outliers = outliers
        self.bounds = bounds
        self.holidays = holidays

    def forecaster_tags(self) -> ForecasterTags:
        """Declare that steps and regions do not depend on each other."""
        return ForecasterTags(horizon_free=True, separate_regions=True)

    def fit_curves(self, history: History) -> None:
        """Check that there are enough rows."""
        lag = check_count(self.lag, "lag")
        if len(history) < lag:
            raise TooFewRowsError(
                f"Too few rows: lag={lag} needs as many, but "
                f"{history.target!r} has {len(history)} up to "
                f"{show_time(history.times[-1])}."
            )

    def summarize_fit(self, history: History) -> FitSummary:
        """Name the curves that are repeated."""
        return FitSummary([RequiredLag(history.target, self.lag, moves=True)])

    def predict_curves(self, history: History, horizon: int) -> Floats:
        """Repeat the last ``lag`` curves."""
        return history.y[:, np.arange(horizon) % self.lag - self.lag]
