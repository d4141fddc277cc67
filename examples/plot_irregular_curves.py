"""
Curves seen at a few points each
================================

Glucose readings, trades and bond yields come at points of their own. Here we
keep six random hours of each day of a simulated electricity market, forecast
the whole next day from those, and compare with what was hidden.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skfda import FDataIrregular

import skfda_ffts as ffts

whole = ffts.make_electricity_market(400, random_state=0).ffts.to_fdata("load")
hours = np.sort(23 * np.random.default_rng(0).random((len(whole), 6)))
curves = FDataIrregular(
    start_indices=6 * np.arange(len(whole)),
    points=hours.ravel(),
    values=whole(hours[..., None], aligned=False).ravel(),
    domain_range=(0, 23),
    dataset_name="load",
    sample_names=whole.sample_names,
    argument_names=whole.argument_names,
    coordinate_names=whole.coordinate_names,
)

# %%
# Each curve is completed from its own readings and those of earlier days. The
# backtest scores the forecasts, and calibrates the band, on readings alone.
model = ffts.Forecaster(ffts.RidgeRegression(), calendar=["weekday"])
result = ffts.backtest(model, curves, 100, refit_every=10, level=0.8)
print(ffts.score_forecasts(result).round(2))

# %%
# The forecast is a whole curve, although no day was seen whole.
forecast = model.fit(curves[:-1]).forecast(level=0.8)
figure, (left, right) = plt.subplots(
    1,
    2,
    figsize=(12, 4),
    width_ratios=(2, 1),
    sharey=True,
    layout="constrained",
)
ffts.plot_forecast(forecast, curves, ax=left)
day = forecast.isel(time=0)
right.fill_between(day["grid"], day["lower"], day["upper"], alpha=0.25, lw=0)
right.plot(day["grid"], day["forecast"], label="forecast")
right.plot(
    whole.grid_points[0], whole.data_matrix[-1], "k--", label="hidden curve"
)
right.plot(curves[-1].points, curves[-1].values, "k.", label="its readings")
right.set(xlabel="hour", title="The last day")
right.legend(frameon=False)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/irregular_curves.png", dpi=100)
