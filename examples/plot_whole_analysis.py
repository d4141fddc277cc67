"""
A whole analysis: explore, test, fit, check and forecast
========================================================

Three years of simulated electricity load. From 1 November 2025, a new tariff
moves some demand from the evening into the night. We find that date from the
curves alone, choose a model for the time since, check it, and forecast.
"""

# %%
from pathlib import Path

import numpy as np
import pandas as pd

import skfda_ffts as ffts

load = ffts.make_electricity_market(1095, random_state=1)["load"]
night, evening = (np.exp(-(((load["grid"] - h) / 3) ** 2)) for h in (3, 19))
load += 3 * (night - evening) * (load["time"] >= pd.Timestamp("2025-11-01"))
Path("figures").mkdir(exist_ok=True)

# %%
# Explore
# -------
# Working days and weekends form bundles, and the autocorrelations repeat every
# seven days. The tariff is hard to see.
ffts.plot_rainbow(load)
ffts.plot_acf(load)

# %%
# Test
# ----
# A regression on the calendar takes out the weekdays, the holidays and the
# seasons, which would all count as changes in the mean. Its residuals are not
# white noise, and they are not stationary, not even around a trend.
calendar = ["weekday", "annual"]
regression = ffts.Forecaster(
    ffts.RidgeRegression(),
    lags=[],
    calendar=calendar,
    holidays="DE",
    persistence=0,
).fit(load)
print(ffts.white_noise_test(regression))
print(ffts.stationarity_test(regression))
print(ffts.kpss_test(regression))

# %%
# Find a break
# ------------
changes = ffts.find_change_points(regression)
print(changes)
figure = ffts.plot_change_points(regression, changes)
figure.savefig("figures/change_points.png", dpi=110)

# %%
# Choose an order
# ---------------
# On the days since the change, we ask how many lags the residuals need, and
# whether so many are enough.
since = slice(changes["date"].iloc[-1], None)
residuals = regression.residuals().sel(time=since)
ffts.plot_acf(ffts.functional_pacf(residuals, 10))
order = ffts.select_order(residuals).order
print(order, ffts.goodness_of_fit_test(residuals, order=order))

# %%
# Fit and check
# -------------
# The model gets those lags, and is fitted on the days since the change.
model = ffts.Forecaster(
    ffts.TikhonovRegression(),
    lags=range(1, order + 1),
    calendar=calendar,
    holidays="DE",
    window=residuals.sizes["time"],
).fit(load)
figure = ffts.plot_diagnostics(model.residuals().sel(time=since))
figure.savefig("figures/diagnostics.png", dpi=110)

# %%
# Forecast
# --------
ffts.plot_forecast(model.forecast(7, level=0.8))
