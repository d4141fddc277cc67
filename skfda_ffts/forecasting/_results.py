"""One part's forecast from one origin, with its record and its repairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import TooFewRowsError
from .._numerics.threads import recorded_warnings
from .._numerics.typing import Bools, Floats
from .._spelling import argument
from ..panel import PanelArrays, Variable, show_time
from ._explanation import Explanation
from ._fit import Fit
from ._lags import check_lags, rows_needed
from ._life import report_fit
from ._prediction import Prediction, combine
from ._record import MEMORY, ForecastRecord
from ._rolling import RollingFit
from .repairs import Report, ended_regions, silent_rows


@dataclass(frozen=True)
class ForecastResult:
    """A forecast before it is calibrated and labelled.

    Attributes:
        prediction: The model's.
        times: Its dates.
        origin: The last date that it was made from.
        report: The repairs that it took, beyond those of the fit.
        fit_report: Those of the fit.
        never_observed: The points ``(region, step, point)`` that have never
            had a value. The prediction has estimates there.
        record: Past predictions and this one, if it is to be calibrated.
        explanation: Its inputs' contributions, if they were asked for.
        is_finished: Whether it has forecast the rest of a curve.
    """

    prediction: Prediction
    times: pd.Index
    origin: Any
    report: Report
    fit_report: Report
    never_observed: Bools
    record: ForecastRecord | None = None
    explanation: Explanation | None = None
    is_finished: bool = False

    @classmethod
    def join(
        cls, parts: Sequence["ForecastResult"], join: Callable[..., Any]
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
            join([p.never_observed for p in parts]),
            ForecastRecord.join(records, join) if whole else None,
            Explanation.combine(splits, join) if splits else None,
        )

    def shown(self, values: Floats) -> Floats:
        """Put NaN where nothing was ever observed, on the last three axes."""
        if not self.never_observed.any():
            return values
        return np.where(self.never_observed, np.nan, values)

    def label(self, data: PanelArrays) -> xr.Dataset:
        """Return the point forecast, with the repairs in its attrs."""
        repairs = Report.join([self.fit_report, self.report]).messages()
        attrs = {"target": data.target, "origin": show_time(self.origin)}
        forecast = data.y.label(self.shown(self.prediction.point), self.times)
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
        unfinished: Whether the data end in the middle of a curve.
        in_backtest: Whether a value that the model lacks gives NaN, and no
            error.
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
    unfinished: bool = False
    in_backtest: bool = False
    end: int | None = None
    model: Any = None


def forecast_from(
    query: Query,
    part: RollingFit,
    past: PanelArrays,
    origin: int,
    last_curves: Floats | None = None,
) -> ForecastResult:
    """Forecast from a row of the fitted panel, or of one like it.

    Args:
        query: What is asked.
        part: The model.
        past: The panel.
        origin: The number of its rows to go by.
        last_curves: Estimates ``(region, point)`` for the gaps in the last.
    """
    fit, horizon = part.current, query.horizon
    if query.model is not None:
        fit = replace(fit, model=query.model)
    future = query.future
    data = fit.ahead(replace(past, end=origin), horizon, future)
    for check in part.requirements.checks:
        check(data)
    strictest = part.current.strictest
    options = replace(strictest.options, holidays=None)
    plain = replace(strictest, options=options, adjusts_holidays=False)
    check_lags(
        () if query.in_backtest else fit.summary.lags,
        plain.repair(data, training=False),
        horizon,
        future,
        strict=options.missing == "raise",
    )
    given = data if last_curves is None else _completed(data, last_curves)
    prediction = fit.predict(given, origin, horizon, simulate=query.simulate)
    return ForecastResult(
        prediction,
        data.times[origin : origin + horizon],
        data.times[origin - 1],
        _report(part, data, prediction),
        report_fit(part),
        fit.never_observed(data, origin, slice(origin, origin + horizon)),
        _record(part, data, prediction) if query.calibrate else None,
        fit.explain(given, origin, horizon) if query.explain else None,
    )


def _completed(data: PanelArrays, curves: Floats) -> PanelArrays:
    values, row = data.y.values.copy(), data.n_observed - 1
    estimated = np.zeros(values.shape, dtype=bool)
    estimated[:, row] = np.isnan(values[:, row]) & ~np.isnan(curves)
    np.copyto(values[:, row], curves, where=estimated[:, row])
    target = Variable(values, data.y.template, estimated)
    return data.with_variables(data.given | {data.target: target})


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
    closed = fit.never_observed(data, origin, slice(origin, stop))
    report.closed_on = set(data.times[origin:][closed.all(axis=2).any(axis=0)])
    lacking = np.isnan(prediction.point) & ~closed
    blank = np.flatnonzero(lacking.any(axis=(1, 2)))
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
    filling = argument("missing", "fill")
    return f"got NaN from the model; {filling} gives its fit no gaps"
