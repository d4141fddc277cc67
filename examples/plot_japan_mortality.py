"""
Mortality in 47 prefectures at once
===================================

Wang, Guan and Shang's sparse additive model forecasts each prefecture's death
rates from last year's in all of them. A Granger test then asks whether any
prefecture leads another.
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
regressor = ffts.TriangulatedRegression(
    sparsity=0.06, roughness=0.005, significance=None
)
model = ffts.Forecaster(regressor, regions="joint", persistence=0).fit(past)
forecast = model.forecast()
naive = ffts.NaiveForecaster().fit(past).forecast()
for name, result in {"model": forecast, "last year": naive}.items():
    error = abs(result["forecast"] - panel["log_rate"]).mean()
    print(f"Mean absolute error in 2022, {name}: {float(error):.4f}")

# %%
# Does any prefecture lead another? All death rates fall together, so any of
# them predicts any other, and `influence_matrix` would warn of that trend. The
# Granger test looks beyond the trend and the nation's past. Under one pair in
# twenty passes at 5%, as by chance, and none once we allow for their number.
tests = ffts.granger_test(past)
n_pairs = int(tests["p_value"].count())
for name in ("raw_p_value", "p_value"):
    print(
        f"{name} < 0.05: {int((tests[name] < 0.05).sum())} of {n_pairs} pairs"
    )

# %%
# So the prefectures that the model keeps for Tokyo are stand-ins for the
# national trend. They help the forecast, and say nothing of who feeds whom.
support = model.regressor_["Tokyo"].support_
kept = [name for name in support if support[name]]
print(f"Tokyo's forecast uses {len(kept)} of {len(support)} prefectures.")

figure, axes = plt.subplot_mosaic(
    "AB;CD", figsize=(12, 9), layout="constrained"
)
ffts.plot_rainbow(panel, region="Tokyo", ax=axes["A"])
ffts.plot_forecast(forecast, panel, region="Tokyo", ax=axes["B"])
ffts.plot_sparse_surface(model, kept[0], region="Tokyo", ax=axes["C"])
p_values = tests["raw_p_value"].to_series().dropna()
axes["D"].hist(p_values, bins=20, range=(0, 1))
axes["D"].axhline(n_pairs / 20, color="black", label="with no link at all")
axes["D"].set(title="Granger tests", xlabel="raw p-value", ylabel="pairs")
axes["D"].legend(loc="lower right")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/japan_mortality.png", dpi=90)

# %%
# The paper's Figure 9 shows how the errors are spread over the prefectures.
# Here each model is fitted once, on the years up to 2012, and the sparse one
# keeps the strong bridge. `benchmarks/japan_tables.py` has the tuned model.
models = {
    "sparse additive": model,
    "multilevel": ffts.PrincipalComponentForecaster(regions="multilevel"),
    "last year": ffts.NaiveForecaster(),
}
result = ffts.backtest(models, panel, 10, horizon=5, refit_every=None)
figure = ffts.plot_region_scores(result.sel(horizon=[1, 3, 5]), "mafe")
figure.savefig("figures/japan_errors.png", dpi=90)
