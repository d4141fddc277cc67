"""Accuracy of backtested forecasts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import check_choice, warn


def score_forecasts(
    result: xr.Dataset,
    by: str | Sequence[str] | None = None,
    *,
    baseline: str | None = None,
) -> pd.DataFrame:
    """Tabulate the errors of a backtest.

    All models are scored on the same cells: those that were observed and
    that every model forecast. Each grid point counts equally.

    Args:
        result: The output of `backtest`, or a selection from it.
        by: Dimensions to keep as rows besides ``model``, such as
            ``"horizon"``, ``"region"`` or ``"grid"``.
        baseline: The model that ``rmae`` is relative to; by default the
            result's ``naive`` forecast.

    Returns:
        The columns ``mae``, ``rmse`` and ``rmae``, which is the MAE over
        that of the baseline, so that below 1 is better.

    Examples:
        >>> from skfda_ffts import NaiveForecaster, backtest, load_el_nino
        >>> result = backtest(NaiveForecaster(), load_el_nino(), test_size=20)
        >>> score_forecasts(result).round(2)
                   mae  rmse  rmae
        model
        forecast  1.12  1.58   1.0
    """
    if not isinstance(result, xr.Dataset) or {"forecast", "actual"} - {
        *result
    }:
        raise ValueError(
            "score_forecasts takes the result of backtest: a Dataset with "
            "'forecast' and 'actual'."
        )
    error = result["forecast"] - result["actual"]
    if "model" not in error.dims:
        error = error.expand_dims(
            "model" if "model" in error.coords else {"model": ["forecast"]}
        )
    dims = [str(dim) for dim in error.dims]
    asked = [by] if isinstance(by, str) else by or []
    kept = [check_choice(dim, "by", dims) for dim in asked]
    kept = kept if "model" in kept else ["model", *kept]
    if kept[1:] and "model" not in result.dims and "model" not in asked:
        error, kept = error.squeeze("model", drop=True), kept[1:]
    over = [dim for dim in error.dims if dim not in kept]

    error = error.where(_shared(error))
    if error.isnull().all():
        raise ValueError("No observed value was forecast by every model.")
    scores = {
        "mae": abs(error).mean(over),
        "rmse": np.sqrt((error**2).mean(over)),
    }
    if baseline is not None:
        names = result.get_index("model") if "model" in result.dims else []
        check_choice(baseline, "baseline", list(names))
        reference = error.sel(model=baseline, drop=True)
        scores["rmae"] = _relative(error, reference, over)
    elif "naive" in result:
        reference = result["naive"] - result["actual"]
        scores["rmae"] = _relative(error, reference, over)
    return xr.Dataset(scores).reset_coords(drop=True).to_dataframe(kept)


def _shared(error: xr.DataArray) -> xr.DataArray:
    present = error.notnull()
    return present.all("model") if "model" in error.dims else present


def _relative(
    error: xr.DataArray, reference: xr.DataArray, over: list[object]
) -> xr.DataArray:
    both = error.notnull() & reference.notnull()
    scale = abs(reference).where(both).mean(over)
    if (scale == 0).any():
        warn("rmae is undefined, and NaN, where the baseline has no error.")
    return abs(error).where(both).mean(over) / scale.where(scale > 0)
