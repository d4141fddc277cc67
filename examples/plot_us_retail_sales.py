"""
US retail sales, with a smooth price effect and AR errors
=========================================================

Yang, Chen and Zhou forecast each month's growth in commercial electricity
sales from last year's curve and price. The data is the US Energy Information
Administration's, and is downloaded once.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skfda_ffts as ffts

panel = ffts.fetch_us_electricity_sales()
growth = np.diff(np.log(panel["sales"].to_numpy().ravel()), append=np.nan)
panel["growth"] = (("time", "grid"), growth.reshape(-1, 12))
panel["growth"].attrs["long_name"] = "log growth to the next month"
panel = panel.dropna("time")

# %%
# The paper's four models are settings of one class.
settings = {
    "SFLAR": {"smooth": "price_lag1", "ar_order": 1},
    "SFL": {"smooth": "price_lag1", "ar_order": 0},
    "PFLAR": {"ar_order": 1},
    "PFL": {"ar_order": 0},
}
models = {
    name: ffts.Forecaster(
        ffts.SemiFunctionalRegression(**options),
        "growth",
        {"growth": 1, "price": 1},
        persistence=0,
    )
    for name, options in settings.items()
}
models["last year"] = ffts.NaiveForecaster("growth")

# %%
# The paper tests on 2015 alone, which is 12 numbers. Fifteen years say more.
result = ffts.backtest(models, panel.sel(time=slice(2015)), test_size=1)
metrics = ["mqe", "mrqe", "rmae"]
print("2015\n", ffts.score_forecasts(result, metrics=metrics).round(5))
result = ffts.backtest(models, panel, test_size=15, retune_every=1)
scores = ffts.score_forecasts(result, metrics=metrics)
print("The last 15 years\n", scores.round(5))

# %%
# Both bands hold zero throughout: these years show no effect of last year's
# growth or price on June's.
model = models["SFLAR"].fit(panel)
figure, axes = plt.subplot_mosaic(
    "AB;CC", figsize=(11, 8), layout="constrained"
)
ffts.plot_effect(model, "growth_lag1", at=6, ax=axes["A"])
ffts.plot_effect(model, "price_lag1", at=6, ax=axes["B"])
ffts.plot_forecast(result.sel(model=["SFLAR", "last year"]), ax=axes["C"])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/us_retail_sales.png", dpi=100)
