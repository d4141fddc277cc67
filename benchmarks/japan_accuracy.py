"""Wang, Guan and Shang's Table 4: Japan, 2013 to 2022, expanding window.

Penalties are tuned once, on the years up to 2012.
"""

import skfda_ffts as ffts

panel = ffts.fetch_japan_mortality()
regressor = ffts.TriangulatedRegression(progress=False)
models = {
    "triangulated": ffts.Forecaster(regressor, regions="joint"),
    "naive": ffts.NaiveForecaster(),
}
result = ffts.backtest(models, panel, test_size=10, horizon=10)
result = result.sel(horizon=[1, 5, 10])
print(
    ffts.score_forecasts(result, "horizon", metrics=["mafe", "rmsfe"]).round(4)
)
