"""Assemble the record of out-of-sample forecasts that a band rests on."""

from collections.abc import Mapping

import numpy as np

from ..._checks import TooFewRowsError, require_rows
from ..._numerics.threads import recorded_warnings
from ..._numerics.typing import Floats, Ints
from .._prediction import Prediction
from ..calibration import ForecastRecord
from ._rolling import Run
from ._schedule import record_window


def past_forecasts(
    run: Run, horizon: int, origin: int, stop: int
) -> tuple[dict[int, Prediction], int]:
    """Return the forecasts whose errors shape the band at an origin.

    Args:
        run: The model.
        horizon: The number of steps.
        origin: That of the band.
        stop: The origin before which the forecasts end.

    Returns:
        The forecasts by origin, and the end of the `record_window`.
    """
    start = run.schedule.start
    window, predictions = record_window(start, origin), {}
    with recorded_warnings():  # the last fit and its forecast give their own
        if window.start < start:
            try:
                predictions = _validation_forecasts(run, horizon, window)
            except TooFewRowsError:
                if window.stop == start:  # or else later rows make up for it
                    raise
        later = range(max(start, window.start), stop)
        return predictions | run.forecasts(later, horizon), window.stop


def _validation_forecasts(
    run: Run, horizon: int, window: range
) -> dict[int, Prediction]:
    origins = run.validation
    try:
        require_rows(len(origins), 1, "a backtest on the last rows")
        return run.forecasts([o for o in origins if o in window], horizon)
    except TooFewRowsError as error:
        raise TooFewRowsError(
            f"A band needs a backtest on the last {len(origins)} of "
            f"{origins.stop} rows, which fails. {error} Fit on more rows, "
            "or leave out level, quantiles and mean."
        ) from None


def make_record(
    run: Run,
    predictions: Mapping[int, Prediction],
    known_until: int,
    actual: Floats | None = None,
    day_types: Ints | None = None,
) -> ForecastRecord:
    """Lay some forecasts beside what happened.

    Args:
        run: The model.
        predictions: By origin.
        known_until: The origin up to which errors start the calibration.
        actual: The outcomes from the first origin on; by default the run's.
        day_types: The kinds of the same dates; by default the run's.
    """
    fit, data = run.unfitted, run.data
    dates = np.s_[:, min(predictions) : data.n_observed]
    return ForecastRecord.of(
        predictions,
        fit.outcomes(data)[dates] if actual is None else actual,
        fit.day_types(data)[dates] if day_types is None else day_types,
        predictions[max(predictions)].point.shape[1],
        run.schedule.start,
        known_until,
        run.requirements.hierarchy(data),
        data.y,
    )
