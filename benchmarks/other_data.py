"""AutoForecaster beside the last curve, on data unlike day-ahead prices.

The gas and yield files are read from ``SKFDA_FFTS_DATA``.
"""

import os
import warnings
from pathlib import Path

import skfda_ffts as ffts

folder = Path(os.environ["SKFDA_FFTS_DATA"])
gas = ffts.read_panel(folder / "load/prague_gas.csv", columns="consumption")
yields = ffts.read_panel(folder / "exports/treasury_yields.csv")
yields = yields.dropna("time", how="all").isel(time=slice(-2000, None))
warnings.filterwarnings("ignore", "Left out|Forecasts for")
for name, panel, size, freq in [
    ("El Niño", ffts.load_el_nino(), 20, None),
    ("Prague's gas", gas, 364, None),
    ("Treasury yields", yields.dropna("grid"), 250, "observed"),
]:
    models = {
        "auto": ffts.AutoForecaster(freq=freq),
        "naive": ffts.NaiveForecaster(freq=freq),
    }
    result = ffts.backtest(models, panel, size, progress=False)
    ratio = ffts.score_forecasts(result).loc["auto", "rmae"]
    print(
        f"{name}, last {size} rows: {ratio:.3f} of the naive MAE", flush=True
    )
