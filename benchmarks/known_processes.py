"""The exact coverage of 80% bands, on processes whose distribution is known.

``python known_processes.py`` tries all models, and ``python known_processes.py
naive auto`` some. Each process has five panels of 24 independent regions and
300 rows.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

import skfda_ffts as ffts

STEPS = [1, 2, 4, 8, 15, 30, 45, 60]
NOISE = 0.3  # at each point, beside shocks of size 1 to the curve's level
# The level's autoregressive coefficient, and its growth in each row.
PROCESSES = {
    "white noise": (0, 0),
    "autoregression": (0.8, 0),
    "slow autoregression": (0.97, 0),
    "random walk": (1, 0),
    "steady growth": (0.8, 0.1),
}
MODELS = {
    "naive": ffts.NaiveForecaster(),
    "smoothing": ffts.SmoothingForecaster(),
    "ridge": ffts.Forecaster(ffts.RidgeRegression(1)),
    "pretrained": ffts.PretrainedForecaster(),
    "covariate": ffts.CovariateForecaster(),
    "auto": ffts.AutoForecaster(progress=False),
}


def simulate(process, n_regions=24, n_rows=300, seed=0):
    """Return a panel, and the mean and standard deviation at steps 1 to 60."""
    coefficient, growth = PROCESSES[process]
    rng, steps = np.random.default_rng(seed), np.arange(1, 61)
    level = rng.normal(size=(n_regions, n_rows))
    for row in range(1, n_rows):
        level[:, row] += coefficient * level[:, row - 1]
    trend = 200 + growth * np.arange(n_rows + 60)
    noise = rng.normal(0, NOISE, (n_regions, n_rows, 4))
    panel = xr.DataArray(
        (trend[:n_rows] + level)[..., None] + noise,
        {"time": pd.date_range("2023-01-02", periods=n_rows)},
        ["region", "time", "grid"],
        "y",
    )
    mean = trend[n_rows:] + level[:, -1:] * coefficient**steps
    variance = np.cumsum(coefficient ** (2.0 * steps - 2)) + NOISE**2
    return panel, mean[..., None], np.sqrt(variance)[:, None]


def coverage(model, process, seed=0):
    """Return the probability of the model's 80% band at each of `STEPS`."""
    panel, mean, deviation = simulate(process, seed=seed)
    band = model.fit(panel).forecast(60, level=0.8)
    lower, upper = (
        ndtr((band[end].data - mean) / deviation) for end in ("lower", "upper")
    )
    return (upper - lower).mean(axis=(0, 2))[np.array(STEPS) - 1]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {
        (name, process): np.mean(
            [coverage(MODELS[name], process, seed) for seed in range(5)], 0
        )
        for name in sys.argv[1:] or MODELS
        for process in PROCESSES
    }
    print(pd.DataFrame(rows, STEPS).T.round(2).to_string())
