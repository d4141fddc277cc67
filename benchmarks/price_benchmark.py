"""AutoForecaster on the benchmark of Lago et al.: last 728 days, daily refits.

Their LEAR and DNN ensemble forecasts are read from a folder ``reference``
beside ``SKFDA_FFTS_DATA``, as ``published_forecasts_<market>.csv``.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import skfda_ffts as ffts


def with_published(result, market):
    """Add the published forecasts to a backtest, as two more models."""
    folder = Path(os.environ["SKFDA_FFTS_DATA"]).parent / "reference"
    table = pd.read_csv(folder / f"published_forecasts_{market}.csv")
    theirs = ffts.to_panel(table).to_dataarray("model")
    ours = result["forecast"].squeeze("horizon", drop=True)
    ours = ours.reset_coords(drop=True).expand_dims(model=["ours"])
    both = xr.concat([ours, theirs], "model", join="exact")
    return xr.Dataset({"forecast": both, "actual": result["actual"][:, 0]})


def bands(result, *, whole):
    """Return a band's scores, and those of one width at equal coverage."""
    metric = "curve_coverage" if whole else "coverage"
    names = [metric, "interval_score"]
    coverage, score = ffts.score_forecasts(result, metrics=names).iloc[0]
    errors = abs(result["forecast"] - result["actual"])
    half = np.quantile(errors.max("grid") if whole else errors, coverage)
    flat = result.assign(
        lower=result["forecast"] - half, upper=result["forecast"] + half
    )
    constant = ffts.score_forecasts(flat, metrics=names).iloc[0, 1]
    return (
        f"{metric} {coverage:.3f}, interval score {score:.2f} "
        f"(constant width: {constant:.2f})"
    )


for market in sys.argv[1:] or ["DE", "NP", "PJM"]:
    panel = ffts.fetch_electricity_prices(market)
    model = ffts.AutoForecaster("price", known=list(panel)[1:])
    start = time.perf_counter()
    result = ffts.backtest(model, panel, 728, level=0.9, progress=False)
    print(f"\n{market}: {time.perf_counter() - start:.0f} s on one core")
    compared = with_published(result, market)
    table = ffts.score_forecasts(compared)
    for rival in table.index[1:]:
        test = ffts.diebold_mariano(
            compared, "ours", rival, alternative="less"
        )
        table.loc[rival, "p: ours is better"] = test["p_value"].item()
    print(table.round(4))
    print(bands(result, whole=False))
    result = ffts.backtest(
        model, panel, 728, level=0.9, simultaneous=True, progress=False
    )
    print(bands(result, whole=True), flush=True)
