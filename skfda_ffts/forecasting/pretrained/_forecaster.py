"""The shipped network as a forecaster."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...panel import Freq
from .._base import BaseForecaster
from .._history import History
from .._lags import RequiredLag
from .._prediction import Prediction, calibrated_quantiles
from .._requirements import (
    FitDetails,
    FitSummary,
    Requirements,
    calibration_size,
)
from .._series import Series
from ..covariate import Response
from ..repairs import LONGEST_OUTAGE, Bounds, Missing, Outliers
from ._curves import Calendar, forecast_curves
from ._inputs import CONTEXT

_HALF_LIFE, _MEMORY = 365, 3  # rows, of the regression on covariates


class PretrainedForecaster(BaseForecaster):
    """Forecast quantiles from a few rows on, with nothing to fit.

    A small network comes with the package. It was trained on simulated curves
    alone, and reads the last 112 rows of each region. Its inputs are simple
    forecasts, such as last week's curve, and their recent errors on this very
    series. So it takes any grid, step and unit. It reads around gaps, and goes
    on from the last value of a curve that is only partly known.

    Bands start as the network's own quantiles, and are calibrated on its
    errors as those come in.

    Args:
        target: The variable to forecast, if the panel has several.
        known: Covariates that are known in advance for the date forecast. With
            any, the splines of a `CovariateForecaster` are fitted, and the
            network forecasts what they leave. That takes six rows, and pays
            from a few weeks on.
        freq: The step between rows, as for `Forecaster`.
        missing: As for `Forecaster`.
        outliers: Likewise.
        bounds: Likewise.
        holidays: Likewise.

    See Also:
        AutoForecaster: Starts on it, and adds models as the history grows.

    Examples:
        >>> from skfda_ffts import load_el_nino
        >>> three_years = load_el_nino().isel(time=slice(3))
        >>> model = PretrainedForecaster().fit(three_years)
        >>> model.forecast(quantiles=[0.1, 0.5, 0.9])["quantiles"].shape
        (3, 1, 12)
    """

    def __init__(
        self,
        target: str | None = None,
        known: str | Sequence[str] = (),
        *,
        freq: Freq = None,
        missing: Missing = "fill",
        outliers: Outliers = "limit",
        bounds: Bounds = "auto",
        holidays: Any = None,
    ) -> None:
        self.target = target
        self.known = known
        self.freq = freq
        self.missing = missing
        self.outliers = outliers
        self.bounds = bounds
        self.holidays = holidays

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        shared = super().__ffts_requirements__(target)
        regresses = bool(shared.covariates)
        return replace(
            shared,
            reads_holidays=regresses,
            separate_regions=not regresses,
            sequential=regresses,
            validation_size=calibration_size if regresses else _last_rows,
            validation_fits=4 if regresses else 1,
        )

    def fit_curves(self, history: History) -> None:
        """Fit the regression on the covariates, if there are any."""
        self.fit_details_ = _Details(history, None)

    def update_curves(self, history: History) -> None:
        """Fit it again, if enough rows are new."""
        earlier = getattr(self, "fit_details_", None)
        self.fit_details_ = _Details(history, earlier)

    def predict_curves(self, history: History, horizon: int) -> Prediction:
        """Return the median, and the other quantiles."""
        series = Series(history, CONTEXT + LONGEST_OUTAGE)
        y, response = series.curves, self.fit_details_.response
        if response is not None:
            y = response.residuals(history, y)
        dates = history.panel.calendar.phases(series.times)
        calendar = Calendar(*dates, history.season or 1)
        values = forecast_curves(y, calendar, range(1, horizon + 1))
        if response is not None:
            coming = range(len(history), len(history) + horizon)
            values += response.fitted(history, coming)
            values = response.from_scale(values)
        return calibrated_quantiles(series.restore(values))


def _last_rows(n_rows: int, horizon: int) -> int:
    """Return how many to backtest: with no fit, a short panel spares more."""
    return min(max(calibration_size(n_rows, horizon), 4), n_rows - 1)


class _Details(FitDetails):
    def __init__(self, history: History, earlier: FitDetails | None) -> None:
        super().__init__(history, earlier)
        lags = Response.lags(history)
        self.response = (
            Response.at(self, "splines", _HALF_LIFE, _MEMORY) if lags else None
        )
        self.summary = FitSummary(
            [RequiredLag(history.target, 1), *lags],
            unfitted=self.response.unfitted.tolist() if self.response else (),
        )
