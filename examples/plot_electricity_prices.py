"""
What drives German power prices
===============================

Otto and Winter's model of weekday prices: yesterday's prices, and tomorrow's
forecasts of load and of wind and solar power. The data, from Lago et al.
(2021), is downloaded once.
"""

# %%
import copy
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import skfda_ffts as ffts

panel = ffts.fetch_electricity_prices("DE")
panel = panel.sel(time=panel.get_index("time").day_of_week < 5)
for name in ["load", "renewables"]:
    panel[name] = (panel[name] / 1000).assign_attrs(units="GW")

# %%
# On a Monday-to-Friday panel, lag 5 is a week. Lag 0 marks what is known in
# advance.
model = ffts.Forecaster(
    ffts.FactorRegression(),
    target="price",
    lags={"price": [1, 2, 5], "load": [0, 1, 5], "renewables": [0, 1, 5]},
    calendar=["weekday"],
).fit(panel)

# %%
# Which inputs matter, by p-values that allow for autocorrelated errors.
regressor = model.regressor_
print(regressor.summary(n_draws=199).round(3).to_string())

# %%
# The paper's end-of-day effect: by its standard errors, the price in
# yesterday's last hour moves the whole of today. But these prices reject the
# assumptions behind those errors.
papers = copy.copy(regressor).set_params(cov_type="corrected")
with warnings.catch_warnings(record=True, action="always") as caught:
    effect = papers.inference("price_lag1")[["estimate", "p_value"]]
print(caught[0].message)

# %%
# By the robust p-values, the effect on the night survives. The last also
# allows for having looked at all 576 points of the kernel.
whole = regressor.inference("price_lag1", simultaneous=True, n_draws=199)
effect["p_robust"] = regressor.inference("price_lag1")["p_value"]
effect["p_simultaneous"] = whole["p_value"]
last_hour = effect.sel(predictor=23, drop=True).to_dataframe()
print("\nEffect of yesterday's 23:00 price on each hour of today")
print(last_hour.to_string(float_format="{:.3g}".format))

# %%
# It is the red cells at the right edge of the first kernel. The outlines are
# pointwise, so small islands are what chance would give. Load varies in so few
# ways that next to nothing can be said of its kernel.
figure = plt.figure(figsize=(15, 9), layout="constrained")
axes = figure.subplot_mosaic(
    "ABC;DEF", per_subplot_kw={"C": {"projection": "3d"}}
)
ffts.plot_kernel(model, "price_lag1", ax=axes["A"])
ffts.plot_kernel(model, "price_lag1", "p_value", ax=axes["B"])
ffts.plot_kernel(model, "price_lag1", "surface", ax=axes["C"])
ffts.plot_kernel(model, "load_lag0", ax=axes["D"])
ffts.plot_kernel(model, "renewables_lag0", ax=axes["E"])
ffts.plot_scree(model, ax=axes["F"])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/electricity_kernels.png", dpi=100)

# %%
# What the data do identify is the effect of a typical change. More wind and
# sun all day lower every hour's price, and a sunny noon lowers that at noon.
figure = ffts.plot_typical_effects(model, "renewables_lag0", simultaneous=True)
figure.savefig("figures/electricity_effects.png", dpi=100)

# %%
# The last two years, refitted daily on the four years before, against the
# price of a week ago.
models = {
    "factor": model.set_params(window=1035),
    "last week": ffts.NaiveForecaster("price", lag=5),
}
result = ffts.backtest(models, panel, test_size=520)
print(ffts.score_forecasts(result).round(3))
figure = ffts.plot_forecast(result, time=slice("2017-11-13", "2017-11-17"))
figure.savefig("figures/electricity_forecast.png", dpi=100)
