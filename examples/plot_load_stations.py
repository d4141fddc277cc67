"""
A few of 25 weather stations are enough for the load
====================================================

The load track of GEFCom2014. That file has no download: give its path as an
argument, with the columns ``time`` (the end of each hour), ``LOAD`` and ``w1``
to ``w25``. Otherwise the data is simulated.
"""

# %%
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skfda_ffts as ffts

stations = [f"w{i}" for i in range(1, 26)]
if len(sys.argv) > 1:
    table = pd.read_csv(sys.argv[1], index_col="time", parse_dates=True)
    table = table[["LOAD", *stations]].shift(-1, freq="h")
else:
    print("No file was given, so these results are for SIMULATED data.")
    rng = np.random.default_rng(0)
    hours = pd.date_range("2010-10-01", periods=426 * 24, freq="h")
    table = pd.DataFrame(rng.normal(0, 30, (len(hours), 25)), hours, stations)
    season = 60 - 20 * np.cos(2 * np.pi * hours.day_of_year / 365).to_numpy()
    table = table.ewm(span=48).mean().add(season, axis=0)
    strain = (table[["w3", "w14"]] - 65).abs().sum(axis=1)
    table["LOAD"] = (
        90
        + strain * (1.5 - np.cos(hours.hour / 4))
        + rng.normal(0, 4, len(hours))
    )

hourly = ffts.to_panel(table)
temperature = (
    hourly[stations].to_dataarray("station").mean("grid", skipna=False)
)
# Load rises both in the cold and in the heat. Each variable is one group.
panel = hourly[["LOAD"]].rename(LOAD="load")
panel["load"].attrs["units"] = "MW"
panel["cold"] = (65 - temperature).clip(0)
panel["heat"] = (temperature - 65).clip(0)

# %%
# These are measured temperatures. Lag 0 takes them as a perfect weather
# forecast, so the honest day-ahead model is the one without.
models = {
    name: ffts.Forecaster(
        ffts.SieveRegression(),
        "load",
        {"load": 7, "cold": lags, "heat": lags},
        ["weekend"],
    )
    for name, lags in {"past weather": [1], "perfect weather": [0, 1]}.items()
}
models["naive"] = ffts.NaiveForecaster("load")
result = ffts.backtest(models, panel, test_size=91, refit_every=7)
scores = ffts.score_forecasts(result)
print(scores.round(2))

# %%
# Stations move alike, so one that is kept stands in for its neighbours. One
# that is dropped adds too little to those, and may matter all the same.
figure, (left, right) = plt.subplots(
    1, 2, figsize=(15, 5), width_ratios=[1, 1.6], layout="constrained"
)
ffts.plot_selection(models["perfect weather"].fit(panel), ax=left)
ffts.plot_forecast(result.sel(model=["perfect weather", "naive"]), ax=right)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/load_stations.png", dpi=100)
