"""
Quickstart: next year's sea temperatures
========================================

Each year of sea surface temperatures off Peru is one curve. We test two
models against repeating last year, then forecast the year after the data.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import skfda_ffts as ffts

panel = ffts.load_el_nino()

# %%
# A backtest forecasts each of the last 20 years from the years before it.
# An ``rmae`` below 1 beats the naive forecast.
models = {
    "naive": ffts.NaiveForecaster(),
    "factor": ffts.Forecaster(ffts.FactorRegression()),
    "FAR(1)": ffts.Forecaster(ffts.TikhonovRegression()),
}
result = ffts.backtest(models, panel, test_size=20)
print(ffts.score_forecasts(result).round(3))

# %%
# Fit on everything and look one year ahead.
model = models["FAR(1)"].fit(panel)
forecast = model.forecast(horizon=1)
print(forecast["forecast"].to_pandas().round(1).to_string())

# %%
# The kernel shows where the skill comes from: the end of one year carries
# over into the first months of the next.
figure, axes = plt.subplot_mosaic(
    "AB;CC", figsize=(11, 8), layout="constrained"
)
ffts.plot_rainbow(panel, ax=axes["A"])
ffts.plot_kernel(model, ax=axes["B"])
ffts.plot_forecast(result.sel(model=["FAR(1)", "naive"]), ax=axes["C"])

path = Path("figures", "quickstart.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=110)
print(f"Saved {path}")
