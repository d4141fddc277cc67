"""Finish each of the last German price curves from 06:00 and from 18:00.

The model is fitted once, and then updated each day.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from tasks import FOLDER

import skfda_ffts as ffts

MODELS = {
    "expert": ffts.ExpertForecaster(),
    "auto": ffts.AutoForecaster(progress=False),
}


def replay(model, prices, n_days):
    """Yield the scores of each day and hour."""
    model.fit(prices[:-n_days])
    for t in range(len(prices) - n_days, len(prices)):
        for hour in (0, 6, 18):
            today = prices[t].where(prices["grid"] < hour)
            history = xr.concat([prices[:t], today], "time")
            band = model.finish(history, 0.8) if hour else None
            band = (band or model.forecast(level=0.8)).isel(time=0)
            inside = (band["lower"] <= prices[t]) & (
                prices[t] <= band["upper"]
            )
            yield {
                "from": hour,
                "coverage": np.mean(inside.values[hour:]),
                "evening's width": np.mean(
                    (band["upper"] - band["lower"]).values[18:]
                ),
                "evening's MAE": np.mean(
                    abs(band["forecast"] - prices[t]).values[18:]
                ),
            }
        model.update(prices[[t]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=MODELS, default="expert")
    parser.add_argument("--days", type=int, default=364)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    prices = ffts.read_panel(FOLDER / "prices" / "DE.csv")["price"]
    days = pd.DataFrame(replay(MODELS[options.model], prices, options.days))
    print(days.groupby("from").mean().round(2))
