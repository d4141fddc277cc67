"""
Gas use up to two weeks ahead
=============================

Chen, Koch and Xu's model on Prague's hourly gas use (Svoboda et al.). That
file has no download: give its path as an argument, with the columns ``time``,
``consumption`` and ``temperature_forecast``. Otherwise the data is simulated.
"""

# %%
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LassoLarsIC
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skfda_ffts as ffts

if len(sys.argv) > 1:
    table = pd.read_csv(sys.argv[1], index_col="time", parse_dates=True)
    units = "as metered"
else:
    print("No file was given, so these results are for SIMULATED data.")
    rng = np.random.default_rng(0)
    hours = pd.date_range("2018-01-01", "2020-12-31 23:00", freq="h")
    weather = (
        pd.Series(rng.normal(0, 40, len(hours)), hours).ewm(span=96).mean()
    )
    warmth = (
        9
        - 10 * np.cos(2 * np.pi * hours.day_of_year / 365).to_numpy()
        + weather
    )
    shape = (
        2 - np.cos(2 * np.pi * hours.hour / 24) - 0.2 * (hours.day_of_week > 4)
    )
    use = (
        shape
        * (4 + (18 - warmth).clip(0))
        * rng.lognormal(8, 0.05, len(hours))
    )
    table = pd.DataFrame({"consumption": use, "temperature_forecast": warmth})
    units = "m³/h"

panel = ffts.to_panel(table)
# A meter that drops out reads next to nothing, which is no measurement.
panel["consumption"] = panel["consumption"].where(panel["consumption"] > 1000)
panel["consumption"].attrs["units"] = units
panel["temperature"] = panel["temperature_forecast"].mean("grid", skipna=False)
panel["heating"] = (15 - panel["temperature"]).clip(0)


# %%
# A weather forecast is known for tomorrow, but not for two weeks. So the
# weather enters at lag 1 in the long model, and at lag 0 in the day-ahead one.
def sieve(weather):
    """Return the model with the weather at these lags."""
    lags = {"consumption": 7, "temperature": weather, "heating": weather}
    regressor = ffts.SieveRegression()
    return ffts.Forecaster(
        regressor, "consumption", lags, ["weekday", "annual"], persistence=0
    )


def pointwise(lags, estimator=None):
    """Return a regression for each hour, on the same hour of earlier days."""
    regressor = ffts.PointwiseRegression(estimator)
    calendar = ["weekday", "annual"] if estimator else []
    return ffts.Forecaster(
        regressor, "consumption", lags, calendar, persistence=0
    )


lasso = make_pipeline(StandardScaler(), LassoLarsIC("bic"))
models = {
    "sieve": sieve([1]),
    "AR(1)": pointwise(1),
    "AR(7)": pointwise(7),
    "ARX": pointwise(
        {"consumption": 7, "temperature": 1, "heating": 1}, lasso
    ),
    "FAR(1)": ffts.Forecaster(
        ffts.TikhonovRegression(), "consumption", 1, persistence=0
    ),
    "FAR(7)": ffts.Forecaster(
        ffts.TikhonovRegression(), "consumption", 7, persistence=0
    ),
    "naive": ffts.NaiveForecaster("consumption"),
}
result = ffts.backtest(models, panel, 364, horizon=14, refit_every=91)

# %%
# The paper's rMAPE is a rival's MAPE over the sieve's, less 1: above 0, the
# sieve is better. Its out-of-sample R² is ``r2``, and its share of hourly
# steps that go the right way is ``sign``.
scores = ffts.score_forecasts(
    result.sel(horizon=[1, 7, 14]), "horizon", metrics=["mape", "r2", "sign"]
)
mape = scores["mape"].unstack("horizon").loc[list(models)]
print(scores.loc["sieve"].round(3))
print("rMAPE\n", (mape / mape.loc["sieve"] - 1).round(3))

models = {"sieve": sieve([0, 1]), "naive": models["naive"]}
result = ffts.backtest(models, panel, test_size=364, refit_every=28)
print(
    "With tomorrow's temperature forecast\n",
    ffts.score_forecasts(result).round(2),
)

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(15, 5), width_ratios=[1, 1.6], layout="constrained"
)
ffts.plot_selection(models["sieve"].fit(panel), ax=left)
ffts.plot_forecast(result, time=slice("2020-11-16", "2020-11-22"), ax=right)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/gas.png", dpi=100)
