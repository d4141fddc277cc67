"""Forecast from a fitted model: each part of the regions, and then all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import TooFewRowsError, check_count, warn
from .._limits import MOST_STEPS, require_memory
from .._numerics.threads import recorded_warnings
from .._numerics.typing import Floats
from ..panel import PanelArrays, count_observed, select, show_time
from ._explanation import Explanation
from ._fit import Fit
from ._lags import check_lags, rows_needed
from ._life import report_fit
from ._prediction import Prediction, combine
from ._record import MEMORY, ForecastRecord
from ._regions import FittedModel
from ._rolling import RollingFit
from ._state import fitted_model, predictor
from .repairs import Report, ended_regions, silent_rows
from .uncertainty import finished, require_errors


@dataclass(frozen=True)
class ForecastResult:
    """A forecast before it is calibrated and labelled.

    Attributes:
        prediction: The model's.
        times: Its dates.
        origin: The last date that it was made from.
        report: The repairs that it took, beyond those of the fit.
        fit_report: Those of the fit.
        record: Past predictions and this one, if it is to be calibrated.
        explanation: Its inputs' contributions, if they were asked for.
        is_finished: Whether it has forecast the rest of a curve.
    """

    prediction: Prediction
    times: pd.Index
    origin: Any
    report: Report
    fit_report: Report
    record: ForecastRecord | None = None
    explanation: Explanation | None = None
    is_finished: bool = False

    @classmethod
    def join(
        cls, parts: Sequence["ForecastResult"], join: Callable[..., Floats]
    ) -> "ForecastResult":
        """Put those of several parts together, as ``join`` does arrays."""
        if len(parts) == 1:
            return parts[0]
        records = [p.record for p in parts if p.record]
        splits = [p.explanation for p in parts if p.explanation]
        whole = len(records) == len(parts)  # a complete curve needs none
        return cls(
            combine([p.prediction for p in parts], join),
            parts[0].times,
            parts[0].origin,
            Report.join(p.report for p in parts),
            Report.join(p.fit_report for p in parts),
            ForecastRecord.join(records, join) if whole else None,
            Explanation.combine(splits, join) if splits else None,
        )

    def label(self, data: PanelArrays) -> xr.Dataset:
        """Return the point forecast, with the repairs in its attrs."""
        repairs = Report.join([self.fit_report, self.report]).messages()
        attrs = {"target": data.target, "origin": show_time(self.origin)}
        forecast = data.y.label(self.prediction.point, self.times)
        return xr.Dataset({"forecast": forecast}, attrs=attrs | repairs)


@dataclass(frozen=True)
class Query:
    """What is asked of a fitted model.

    Attributes:
        horizon: The number of steps.
        future: As for ``forecast``.
        history: The panel to forecast from, if not the fitted one.
        calibrate: Whether to add the record.
        explain: Whether to add the explanation.
        simulate: Whether to draw the model's own paths.
        finish: Whether to forecast the rest of the last row instead.
        end: The rows that ``history`` has observed in any region.
        model: The estimator to call, if not the fit's own.
    """

    horizon: int = 1
    future: Any = None
    history: Any = None
    calibrate: bool = False
    explain: bool = False
    simulate: bool = False
    finish: bool = False
    end: int | None = None
    model: Any = None


def answer(estimator: Any, query: Query) -> ForecastResult:
    """Forecast with a fitted estimator, and warn of the repairs."""
    fitted, given = fitted_model(estimator), query.history
    data, horizon = fitted.data, query.horizon
    check_count(horizon, "horizon", maximum=MOST_STEPS)
    # A band compares every step on every date.
    rows = horizon * (10 + 2 * horizon * query.calibrate)
    require_memory(rows * data.y.n_values, f"horizon={horizon}", "Lower it.")
    with_groups = partial(fitted.requirements.with_groups, target=data.target)
    future = data.as_future(query.future)
    query = replace(
        query,
        future=None if future is None else with_groups(future),
        model=query.model or predictor(estimator),
    )
    if given is not None:
        history = with_groups(data.as_panel(given))
        query = replace(query, history=history, end=_end(fitted, history))
    # Workers pay where each part has yet to be fitted, or to be backtested.
    done = fitted.cache.table("calibrated", horizon)
    backtests = query.calibrate or query.finish
    heavy = fitted.on_disk or (backtests and not done.find(0))
    parts = fitted.map(partial(_answer, query), parallel=heavy)
    if backtests:
        done.put(0, value=True)
    result = ForecastResult.join(parts, fitted.join)
    last, origin = result.origin, data.times[data.n_observed - 1]
    if query.finish:
        last = result.times[0]
        if not any(part.is_finished for part in parts):
            raise ValueError(
                f"The last curve of {data.target!r}, of {show_time(last)}, is "
                "complete. Use forecast() for the next."
            )
    # Bare curves are numbered from 0, which says nothing of their dates.
    if isinstance(given, xr.Dataset | xr.DataArray) and last < origin:
        warn(
            f"history ends on {show_time(last)}, but the model was fitted on "
            f"data up to {show_time(origin)}: it has seen what it now "
            "forecasts. Use backtest to judge past forecasts."
        )
    result.report.warn()
    return result


def _end(fitted: FittedModel, history: xr.Dataset) -> int | None:
    """Count a history's rows up to the last value in any of our regions."""
    if not fitted.parts:
        return None
    target = select(history, [fitted.data.target])[fitted.data.target]
    if "region" in target.dims:
        ours = target.get_index("region").isin(fitted.data.y.regions)
        target = target.isel(region=ours)
    return count_observed(target) or None


def _answer(query: Query, part: RollingFit) -> ForecastResult:
    past = part.data
    if query.history is not None:
        past = past.like(query.history, query.end)
    if not query.finish:
        return _forecast(query, part, past, past.n_observed)
    row = past.n_observed - 1
    if past.y.complete[:, row].all() and not query.calibrate:
        dates = past.times[[row]], past.times[row - 1]
        seen = Prediction(past.y.values[:, [row]])
        return ForecastResult(seen, *dates, Report(), report_fit(part))
    result = _forecast(replace(query, calibrate=True), part, past, row)
    assert result.record is not None
    require_errors(result.record, 1)
    trusted = part.current.strictest.observations(past, past.target)
    record = finished(result.record, past.y.values[:, row], trusted[:, row])
    return replace(
        result,
        prediction=Prediction(record.issued(record.n_origins - 1).point),
        record=record,
        is_finished=not past.y.complete[:, row].all(),
    )


def _forecast(
    query: Query, part: RollingFit, past: PanelArrays, origin: int
) -> ForecastResult:
    """Forecast from a row of the fitted panel, or of one like it."""
    fit, horizon = part.current, query.horizon
    if query.model is not None:
        fit = replace(fit, model=query.model)
    future = query.future
    data = replace(past, end=origin).ahead(horizon, future)
    for check in part.requirements.checks:
        check(data)
    strictest = part.current.strictest
    options = replace(strictest.options, holidays=None)
    plain = replace(strictest, options=options, adjusts_holidays=False)
    check_lags(
        fit.summary.lags,
        plain.repair(data, training=False),
        horizon,
        future,
        strict=options.missing == "raise",
    )
    prediction = fit.predict(data, origin, horizon, simulate=query.simulate)
    return ForecastResult(
        prediction,
        data.times[origin : origin + horizon],
        data.times[origin - 1],
        _report(part, data, prediction),
        report_fit(part),
        _record(part, data, prediction) if query.calibrate else None,
        fit.explain(data, origin, horizon) if query.explain else None,
    )


def _record(
    part: RollingFit, data: PanelArrays, prediction: Prediction
) -> ForecastRecord:
    """Return what is known at the origin of some data, and its prediction.

    Where they go on from the fitted panel, the last fit's forecasts of their
    newer rows are added.
    """
    fit, fitted, horizon = part.current, part.data, prediction.point.shape[1]
    origin, end = data.n_observed, fitted.n_observed
    try:
        predictions, known_until = part.past_predictions(horizon)
    except TooFewRowsError:
        if not prediction.calibrated:
            raise
        predictions, known_until = {}, end
    # An end before the last but one means a history undated, or too old.
    seen = int(np.sum(fitted.times[:end] <= data.times[origin - 1]))
    stop = end - (seen == end - 1)
    earlier = np.s_[:, min(predictions, default=stop) : stop]
    actual = [fit.outcomes(fitted)[earlier]]
    types, newer_types = [fit.day_types(fitted)[earlier]], fit.day_types(data)
    newer = int(np.sum(data.times <= fitted.times[end - 1]))
    first = max(newer, rows_needed(fit.summary.lags), origin - MEMORY)
    if rows := range(first, origin):
        if data.times[first - 1] != fitted.times[stop - 1]:
            actual.append(prediction.point * np.nan)  # for the dates between
            types.append(newer_types[:, origin:])
            stop += horizon
        with recorded_warnings():
            for row in rows:
                predictions[stop + row - first] = fit.predict(
                    data, row, horizon
                )
        actual.append(fit.outcomes(data)[:, rows])
        types.append(newer_types[:, rows])
        stop += len(rows)
    predictions[stop] = prediction
    return ForecastRecord.of(
        predictions,
        np.hstack(actual),
        np.hstack([*types, newer_types[:, origin:]]),
        horizon,
        part.origins[0],
        min(known_until, stop),
        part.requirements.hierarchy(data),
        data.y,
    )


def _report(
    part: RollingFit, data: PanelArrays, prediction: Prediction
) -> Report:
    """Return the repairs of a forecast that its fit has not reported."""
    report, fit, fitted = Report(), part.current, part.data
    origin, last = data.n_observed, fitted.times[fitted.n_observed - 1]
    start = newer = int(np.sum(data.times <= last))
    if data.times[origin - 1] < last:
        start = newer = origin if data.times[0] == fitted.times[0] else 0
    if fit.strictest.options.missing == "drop":
        lags = fit.summary.lags
        start = max(origin - rows_needed(lags), 0) if lags else 0
    stop = len(data.times)
    report.add_repairs(data, fit.strictest, range(start, stop), training=False)
    report.add_bad_readings(data, fit.strictest, range(newer, stop))
    report.add_constant(data, fitted, fitted.n_observed)
    blank = np.flatnonzero(np.isnan(prediction.point).any(axis=(1, 2)))
    for region in blank.tolist():
        label = data.y.regions[region] if data.y.regions else data.target
        report.unforecast[label] = _why_blank(fit, data, region)
    return report


def _why_blank(fit: Fit, data: PanelArrays, region: int) -> str:
    origin = data.n_observed
    silent = int(silent_rows(data, origin)[region])
    if silent == origin:
        return "has no value"
    if ended_regions(data, origin)[region]:
        return f"has had no value since {data.date(origin - silent - 1)}"
    if region in fit.summary.unfitted:
        return "has too few complete rows to fit on"
    if fit.requirements.built_in or fit.preprocessor.options.missing != "drop":
        return "lacks a value that the model needs"
    return "got NaN from the model; missing='fill' gives its fit no gaps"
