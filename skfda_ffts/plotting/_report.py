"""One self-contained page about a forecast."""

import base64
import io
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure

from .. import __version__
from .._checks import TooFewRowsError
from .._files import write_all
from .._numerics.threads import recorded_warnings
from ..evaluation import backtest, score_forecasts
from ..forecasting import BaseForecaster, fitted_model
from ..panel import show_time
from ._distributions import plot_calibration, plot_explanation
from ._forecast import plot_forecast
from ._time_axis import axis_last

_QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_MOST_TABLE_ROWS = 25
_REPAIRS_IN_READING = {
    "clock_averaged",
    "clock_interpolated",
    "error_cells_read_as_missing",
    "interpolated",
    "left_out",
    "repeats_averaged",
    "repeats_dropped",
}


@dataclass
class _Section:
    title: str
    text: str
    image: str = ""
    width: int = 0
    table: Sequence[Sequence[object]] = ()
    notes: Sequence[str] = ()

    def showing(self, figure: Figure) -> "_Section":
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=150)
        self.image = base64.b64encode(buffer.getvalue()).decode()
        self.width = round(100 * figure.get_figwidth())
        plt.close(figure)
        return self


def _first(result: xr.Dataset, dim: str) -> Hashable | None:
    named = axis_last(result, "forecast")
    return named.get_index(dim)[0] if dim in named.dims else None


def _scores(result: xr.Dataset) -> _Section:
    by = "region" if "region" in result.dims else "horizon"
    has_quantiles = "quantiles" in result
    names = ["mae", "rmse", "rmae", *["pinball"] * has_quantiles]
    table = score_forecasts(result, by, metrics=names)
    overall = score_forecasts(result, metrics="rmae")["rmae"].iloc[0]
    times = result.get_index("time")
    header = ["MAE", "RMSE", "MAE over the naive forecast's", "pinball loss"]
    rows = [
        [label, *(f"{value:.4g}" for value in row)]
        for label, row in zip(
            table.index.get_level_values(by), table.to_numpy(), strict=True
        )
    ]
    hidden = len(rows) - _MOST_TABLE_ROWS
    return _Section(
        "Scores against the naive forecast",
        f"In a backtest from {show_time(times[0])} to {show_time(times[-1])}, "
        f"the mean absolute error was {overall:.0%} of that from repeating "
        "the last curve.",
        table=[[by, *header[: len(names)]], *rows[:_MOST_TABLE_ROWS]],
        notes=[f"{hidden} more are not shown."] * (hidden > 0),
    )


def _judged(
    model: BaseForecaster,
    panel: xr.Dataset,
    horizon: int,
    result: xr.Dataset | None,
) -> list[_Section]:
    """Return the sections that need a backtest, or why there is none."""
    size = max(horizon, min(60, panel.sizes["time"] // 5))
    why = "The backtest has neither quantiles nor a pointwise band."
    for quantiles in (_QUANTILES, None):
        try:
            with recorded_warnings():  # they repeat those of the fit
                result = result or backtest(
                    fitted_model(model).model,
                    panel,
                    size,
                    horizon,
                    max(1, size // 8),
                    quantiles=quantiles,
                    progress=False,
                )
        except ValueError as error:
            why = f"There is no backtest for this. {error}"
    calibration = _Section("Calibration", why)
    if result is None:
        return [
            _Section("Scores against the naive forecast", why),
            calibration,
        ]
    if "quantiles" in result or result.attrs.get("band") == "pointwise":
        calibration.text = (
            "In that backtest, honest quantiles follow the diagonal. A "
            "flatter line means that the bands were too narrow."
        )
        calibration.showing(plot_calibration(result))
    return [_scores(result), calibration]


def render_report(
    model: BaseForecaster,
    horizon: int = 1,
    future: Any = None,
    *,
    result: xr.Dataset | None = None,
    region: Hashable | None = None,
    quantiles: Any = None,
    read: Mapping[Hashable, Any] | None = None,
) -> str:
    """Return the page of `write_report`; ``read`` has a file's attrs."""
    panel, text = model.get_panel(), "The fan shows the calibrated quantiles."
    with recorded_warnings() as warnings:
        try:
            forecast = model.forecast(
                horizon,
                future,
                quantiles=_QUANTILES if quantiles is None else quantiles,
            )
        except TooFewRowsError as error:
            forecast = model.forecast(horizon, future)
            text = f"There is no band. {error}"
        explanation = model.explain(horizon, future)
    axis = _first(forecast, "axis")
    shown = _first(forecast, "region") if region is None else region
    said = [
        v for k, v in forecast.attrs.items() if k not in ("target", "origin")
    ]
    said += [
        f"In reading the file, {str(key).replace('_', ' ')}: {note}"
        for key, note in (read or {}).items()
        if key in _REPAIRS_IN_READING
    ]
    notes = list(dict.fromkeys([*said, *(message for _, message in warnings)]))
    sections = [
        _Section("The forecast", text).showing(
            plot_forecast(forecast, panel, region=region, axis=axis)
        ),
        *_judged(model, panel, horizon, result),
        _Section(
            "What drives the forecast",
            "The baseline is the forecast with every input at its usual "
            "value. The inputs' contributions add up to the difference.",
        ).showing(plot_explanation(explanation, region=shown, axis=axis)),
        _Section(
            "What was repaired in the data",
            "Your data were not changed."
            if notes
            else "The model had nothing to repair.",
            notes=notes,
        ),
    ]
    template = (
        files(__package__).joinpath("_report.html.j2").read_text("utf-8")
    )
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            target=model.target_,
            model=type(model).__name__,
            origin=show_time(model.origin_),
            version=__version__,
            sections=sections,
        )
    )


def write_report(
    model: BaseForecaster,
    path: str | os.PathLike[str],
    horizon: int = 1,
    future: Any = None,
    *,
    result: xr.Dataset | None = None,
    region: Hashable | None = None,
    quantiles: Sequence[float] | None = None,
) -> None:
    """Write one HTML page about a model's next forecast.

    It shows the forecast after its recent history, the scores against the
    naive forecast, the calibration, what drives the forecast, and what was
    repaired in the data. It has no scripts, and loads nothing.

    Args:
        model: A fitted forecaster.
        path: The file to write.
        horizon: As for ``forecast``.
        future: Likewise.
        result: A `backtest` of the model. By default one is run on the last
            fifth of its rows, 60 at most.
        region: The one to draw; by default up to twelve, and the first's
            explanation.
        quantiles: Those of the fan; by default seven from 0.05 to 0.95.

    See Also:
        plot_forecast: The first picture alone.

    Examples:
        >>> import tempfile
        >>> from skfda_ffts import NaiveForecaster, load_el_nino
        >>> model = NaiveForecaster().fit(load_el_nino())
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     write_report(model, f"{folder}/report.html")
    """
    if not isinstance(model, BaseForecaster):
        raise TypeError("write_report takes a forecaster and then a path.")
    page = render_report(
        model,
        horizon,
        future,
        result=result,
        region=region,
        quantiles=quantiles,
    )
    write_all({Path(path): lambda draft: draft.write_text(page, "utf-8")})
