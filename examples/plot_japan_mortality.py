"""
Mortality in 47 prefectures at once
===================================

Wang, Guan and Shang's sparse additive model forecasts each prefecture's death
rates from last year's in all of them, and shows which ones it draws on.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import skfda_ffts as ffts

panel = ffts.fetch_japan_mortality()
past = panel.sel(time=slice(2021))

# %%
# Left to tune itself, the model spreads small weights over most prefectures,
# which averages out their noise. A stronger bridge gives a picture that can
# be read.
regressor = ffts.TriangulatedRegression(sparsity=0.06, roughness=0.005)
model = ffts.Forecaster(regressor, regions="joint").fit(past)
forecast = model.forecast()
naive = ffts.NaiveForecaster().fit(past).forecast()
for name, result in {"model": forecast, "last year": naive}.items():
    error = abs(result["forecast"] - panel["log_rate"]).mean()
    print(f"Mean absolute error in 2022, {name}: {float(error):.4f}")

# %%
# Prefectures move alike, so a link says that one is a good stand-in for the
# national trend, not that it causes another's deaths.
influence = ffts.influence_matrix(model)
sources = influence.sel(region="Tokyo").to_series().nlargest(2)
print(sources.round(3))

figure, axes = plt.subplot_mosaic(
    "AAB;AAC;DDE", figsize=(14, 11), layout="constrained"
)
ffts.plot_influence(influence, "Tokyo", max_links=5, ax=axes["A"])
for source, key in zip(sources.index, "BC", strict=True):
    name = f"log_rate_lag1[{source}]"
    ffts.plot_sparse_surface(model, name, region="Tokyo", ax=axes[key])
ffts.plot_forecast(forecast, panel, region="Tokyo", ax=axes["D"])
ffts.plot_rainbow(panel, region="Tokyo", ax=axes["E"])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/japan_mortality.png", dpi=90)
