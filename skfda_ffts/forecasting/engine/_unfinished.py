"""Forecast when the last curve is partly seen: its rest, and the next ones."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from ..._checks import TooFewRowsError, warn
from ...panel import Variable, count_observed, select
from .._prediction import Prediction
from ..calibration import after_unfinished, finished, require_errors
from ..cleaning import Report
from ._fitted import FittedModel
from ._fitting import report_fit
from ._results import ForecastResult, Query, forecast_from
from ._rolling import Run

_USUAL = 14  # earlier rows, which show where a curve ends
_ACTIVE = 3  # last rows, in which a region needs a value to count
_LEAST_REST = 1 / 8  # of the grid; a shorter one is a gap like any other
_FEWEST_ERRORS = 10  # with fewer, the preprocessor's estimate is the better


def ends_within_curve(
    fitted: FittedModel, history: xr.Dataset | None = None
) -> bool:
    """Tell whether most regions have yet to reach the last curve's end."""
    data = fitted.data
    if (
        data.y.grid is None
        or data.y.is_irregular
        or fitted.requirements.repairs.missing == "raise"
    ):
        return False
    if history is None:
        rows = data.last_rows(_USUAL + 1)
    else:
        array = select(history, [data.target])[data.target]
        end = count_observed(array)
        recent = array.isel(time=slice(max(0, end - _USUAL - 1), end))
        if not end or set(array.dims) != set(data.y.template.dims):
            return False  # it is refused when it is read
        rows = Variable.read(recent).values
    ends = np.max(~np.isnan(rows) * np.arange(1, rows.shape[2] + 1), axis=2)
    earlier, reached = ends[:, :-1], ends[:, -1]
    active = ends[:, -_ACTIVE:].any(axis=1) & earlier.any(axis=1)
    if not active.any():
        return False
    earlier, reached = earlier[active], reached[active]
    # Each region has its own closing time, which may be earlier on Saturdays.
    usual = np.nanmedian(np.where(earlier > 0, earlier, np.nan), axis=1)
    if (week := data.calendar.week) and earlier.shape[1] >= 2 * week:
        same_weekday = earlier[:, [-week, -2 * week]]
        closes_early = (same_weekday == reached[:, None]).all(axis=1)
        usual = np.where(closes_early, reached, usual)
    rest = np.quantile(usual - reached, 0.5, method="lower")
    return bool(rest >= max(2 * data.y.n_axes, _LEAST_REST * rows.shape[2]))


def finish_curve(query: Query, run: Run) -> ForecastResult:
    """Forecast the rest of the last curve."""
    past = query.panel(run)
    row = past.n_observed - 1
    if past.y.complete[:, row].all() and not query.calibrate:
        dates = past.times[[row]], past.times[row - 1]
        seen = Prediction(past.y.values[:, [row]])
        never = np.isnan(seen.point)
        return ForecastResult(seen, *dates, Report(), report_fit(run), never)
    result = forecast_from(replace(query, calibrate=True), run, row)
    assert result.record is not None
    require_errors(result.record, 1)
    trusted = run.unfitted.preprocessor.observations(past, past.target)
    record = finished(result.record, past.y.values[:, row], trusted[:, row])
    unseen = np.isnan(past.y.values[:, [row]])
    never_observed = result.never_observed & unseen
    return replace(
        result,
        prediction=Prediction(record.issued(record.n_origins - 1).point),
        never_observed=never_observed,
        record=record,
        is_finished=bool((unseen & ~never_observed).any()),
    )


def forecast_after(query: Query, run: Run) -> ForecastResult:
    """Finish the last curve, and forecast the next ones from that.

    Their record is made from that of the row before, with one more step.
    """
    past = query.panel(run)
    origin, curves = past.n_observed, None
    before = replace(
        query, horizon=1, calibrate=True, explain=False, simulate=False
    )
    with suppress(TooFewRowsError):  # the rest is then filled as a gap is
        rest = finish_curve(before, run)
        if rest.record and rest.record.n_origins > _FEWEST_ERRORS:
            curves = rest.shown(rest.prediction.point)[:, 0]
    steps = query.horizon + 1
    late = [
        n
        for n, k in run.requirements.data.late_covariates.items()
        if k < steps
    ]
    if not query.calibrate or late:
        result = forecast_from(query, run, origin, curves)
        if query.calibrate:
            warn(
                f"The last curve is incomplete, but without {late[0]!r} the "
                "model cannot go one step further to allow for that. Its "
                "bands are too narrow. Use strategy='direct'."
            )
        return result
    plain = replace(query, calibrate=False)
    result = forecast_from(plain, run, origin, curves)
    further = replace(before, horizon=steps)
    record = forecast_from(further, run, origin - 1).record
    assert record is not None
    trusted = run.unfitted.preprocessor.observations(past, past.target)
    record = after_unfinished(
        record, trusted[:, origin - 1], result.prediction.point
    )
    return replace(result, record=record)
