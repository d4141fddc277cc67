"""One part's forecast from one origin, with its record and its repairs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import TooFewRowsError
from ..._numerics.threads import recorded_warnings
from ..._numerics.typing import Bools, Floats
from ..._spelling import argument
from ...panel import PanelArrays, Variable, show_time
from .._explanation import Explanation
from .._prediction import Prediction, combine
from ..calibration import MEMORY, ForecastRecord, Request
from ..cleaning import Report, ended_regions, silent_rows
from ._fitting import report_fit
from ._lags import check_lags
from ._records import make_record, past_forecasts
from ._rolling import Run


@dataclass(frozen=True)
class ForecastResult:
    """A forecast before it is labelled.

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
        bands: What `Request.compute` has made of the record.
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
    bands: Mapping[str, Floats] = field(default_factory=dict)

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
            any(p.is_finished for p in parts),
            {n: join([p.bands[n] for p in parts], 2) for n in parts[0].bands},
        )

    def shown(self, values: Floats) -> Floats:
        """Put NaN where nothing was ever observed, on the last three axes."""
        if not self.never_observed.any():
            return values
        return np.where(self.never_observed, np.nan, values)

    def label(
        self, data: PanelArrays, request: Request | None = None
    ) -> xr.Dataset:
        """Return the forecast and its bands, with the repairs in the attrs."""
        repairs = Report.join([self.fit_report, self.report]).messages()
        attrs = {"target": data.target, "origin": show_time(self.origin)}
        forecast = data.y.label(self.shown(self.prediction.point), self.times)
        result = xr.Dataset({"forecast": forecast}, attrs=attrs | repairs)
        if not request:
            return result
        bands = {
            name: self.shown(values[..., 0, :].swapaxes(1, 2))
            for name, values in self.bands.items()
        }
        label = partial(data.y.label, times=self.times)
        return request.add_to(result, bands, label)


@dataclass(frozen=True)
class Query:
    """What is asked of a fitted model.

    Attributes:
        horizon: The number of steps.
        future: As for ``forecast``.
        history: The panel to forecast from, if not the fitted one.
        request: The bands and quantiles to add.
        calibrate: Whether the parts are to gather their records.
        keep_record: Whether the result is to have the record of all regions.
        explain: Whether to add the explanation.
        simulate: Whether to draw the model's own paths.
        finish: Whether to forecast the rest of the last row instead.
        in_backtest: Whether a value that the model lacks gives NaN, and no
            error.
        end: The rows that ``history`` has observed in any region.
        attributes: Those that the user has set on the estimator since the fit.
    """

    horizon: int = 1
    future: Any = None
    history: Any = None
    request: Request | None = None
    calibrate: bool = False
    keep_record: bool = False
    explain: bool = False
    simulate: bool = False
    finish: bool = False
    in_backtest: bool = False
    end: int | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def panel(self, run: Run) -> PanelArrays:
        """Return the rows of a run's regions that are forecast from."""
        if self.history is None:
            return run.data
        return run.data.like(self.history, self.end)


def forecast_from(
    query: Query,
    run: Run,
    origin: int | None = None,
    last_curves: Floats | None = None,
) -> ForecastResult:
    """Forecast with the last fit, from the fitted panel or from ``history``.

    Args:
        query: What is asked.
        run: The model.
        origin: The number of rows to go by; by default all that are observed.
        last_curves: Estimates ``(region, point)`` for the gaps in the last.
    """
    fit = run.current.with_attributes(query.attributes)
    horizon, past = query.horizon, query.panel(run)
    origin = origin or past.n_observed
    data = fit.ahead(replace(past, end=origin), horizon, query.future)
    options = replace(fit.preprocessor.options, holidays=None)
    plain = replace(fit.preprocessor, options=options, adjusts_holidays=False)
    check_lags(
        () if query.in_backtest else run.summary.lags,
        plain.repair(data, training=False),
        horizon,
        query.future,
        strict=options.missing == "raise",
    )
    given = data if last_curves is None else _completed(data, last_curves)
    prediction = fit.predict(given, origin, horizon, simulate=query.simulate)
    closed = fit.never_observed(data, origin, slice(origin, origin + horizon))
    return ForecastResult(
        prediction,
        data.times[origin : origin + horizon],
        data.times[origin - 1],
        _report(run, data, prediction, closed),
        report_fit(run),
        closed,
        _record(run, data, prediction) if query.calibrate else None,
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
    run: Run, data: PanelArrays, prediction: Prediction
) -> ForecastRecord:
    """Return what is known at the origin of some data, and its prediction.

    Where they go on from the fitted panel, the last fit's forecasts of their
    newer rows are added.
    """
    fit, fitted, horizon = run.current, run.data, prediction.point.shape[1]
    origin, end = data.n_observed, fitted.n_observed
    try:
        predictions, known_until = past_forecasts(run, horizon, end, end)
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
    first = max(newer, run.summary.rows_needed, origin - MEMORY)
    if rows := range(first, origin):
        if data.times[first - 1] != fitted.times[stop - 1]:
            actual.append(prediction.point * np.nan)  # for the dates between
            types.append(newer_types[:, origin:])
            stop += horizon
        with recorded_warnings():
            newest = fit.predict_all(data, rows, horizon)
        predictions.update(enumerate(newest, stop))
        actual.append(fit.outcomes(data)[:, rows])
        types.append(newer_types[:, rows])
        stop += len(rows)
    predictions[stop] = prediction
    return make_record(
        run,
        predictions,
        min(known_until, stop),
        np.hstack(actual),
        np.hstack([*types, newer_types[:, origin:]]),
    )


def _report(
    run: Run, data: PanelArrays, prediction: Prediction, closed: Bools
) -> Report:
    """Return the repairs of a forecast that its fit has not reported."""
    report, fitted, preprocessor = (
        Report(),
        run.data,
        run.unfitted.preprocessor,
    )
    origin, last = data.n_observed, fitted.times[fitted.n_observed - 1]
    start = newer = int(np.sum(data.times <= last))
    if data.times[origin - 1] < last:
        start = newer = origin if data.times[0] == fitted.times[0] else 0
    if preprocessor.options.missing == "drop":
        summary = run.summary
        start = max(origin - summary.rows_needed, 0) if summary.lags else 0
    stop = len(data.times)
    report.add_repairs(data, preprocessor, range(start, stop), training=False)
    report.add_bad_readings(data, preprocessor, range(newer, stop))
    report.add_constant(data, fitted, fitted.n_observed)
    report.closed_on = set(data.times[origin:][closed.all(axis=2).any(axis=0)])
    lacking = np.isnan(prediction.point) & ~closed
    blank = np.flatnonzero(lacking.any(axis=(1, 2)))
    for region in blank.tolist():
        label = data.y.regions[region] if data.y.regions else data.target
        report.unforecast[label] = _why_blank(run, data, region)
    return report


def _why_blank(run: Run, data: PanelArrays, region: int) -> str:
    origin = data.n_observed
    silent = int(silent_rows(data, origin)[region])
    if silent == origin:
        return "has no value"
    if ended_regions(data, origin)[region]:
        return f"has had no value since {data.date(origin - silent - 1)}"
    if region in run.summary.unfitted:
        return "has too few complete rows to fit on"
    if run.summary.lags or run.requirements.repairs.missing != "drop":
        return "lacks a value that the model needs"
    filling = argument("missing", "fill")
    return f"got NaN from the model; {filling} gives its fit no gaps"
