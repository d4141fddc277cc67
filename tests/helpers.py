import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from skfda import FDataGrid, FDataIrregular

import skfda_ffts as ffts

GRID = np.array([0, 1, 2, 4, 6, 7, 9, 12.0])
WEIGHTS = np.array([1, 1, 1.5, 2, 1.5, 1.5, 2.5, 3])
LOAD_GRID = np.arange(5.0)


def make_panel(n=70, regions=None, seed=0, freq="D"):
    """Prices on an uneven grid, moved by their past, load and temperature."""
    rng = np.random.default_rng(seed)
    size = len(regions or [None])
    load = rng.normal(size=(size, n, 5)).cumsum(axis=2)
    temperature = rng.normal(size=n)
    price = rng.normal(scale=0.2, size=(size, n, 8)).cumsum(axis=2)
    gap = GRID[:, None] - GRID
    memory = 0.12 * np.exp(-((gap / 3) ** 2)) * WEIGHTS
    for t in range(1, n):
        price[:, t] += price[:, t - 1] @ memory.T
        price[:, t] += load[:, t].mean(axis=1, keepdims=True) * GRID / 12
        price[:, t] += 0.5 * temperature[t] * np.cos(GRID / 4)
    panel = xr.Dataset(
        {
            "price": (("region", "time", "grid"), 30 + price, {"units": "€"}),
            "load": (("region", "time", "grid_load"), 50 + load),
            "temperature": ("time", 10 + temperature),
        },
        coords={
            "region": regions or ["only"],
            "time": pd.date_range("2024-01-01", periods=n, freq=freq),
            "grid": ("grid", GRID, {"long_name": "hour", "units": "h"}),
            "grid_load": LOAD_GRID,
        },
    )
    if regions is None:
        return panel.squeeze("region", drop=True)
    return panel.assign_coords(latitude=("region", 50.0 + np.arange(size)))


def make_regression(n=70, seed=0):
    panel = make_panel(n + 1, seed=seed)
    price = panel["price"].to_numpy()
    X = pd.DataFrame(
        {
            "temperature": panel["temperature"].to_numpy()[1:],
            "past": FDataGrid(price[:-1], GRID),
            "load": FDataGrid(panel["load"].to_numpy()[1:], LOAD_GRID),
        }
    )
    return X, FDataGrid(price[1:], GRID)


def values(curves):
    """Return curves of one axis as a matrix, and a surface likewise."""
    return np.squeeze(curves.data_matrix)


def least_squares(x, y, new):
    """Predict ``new`` by ordinary least squares with an intercept."""
    x, new = (np.column_stack([np.ones(len(a)), a]) for a in (x, new))
    return new @ np.linalg.lstsq(x, y)[0]


class RecentMean(ffts.BaseForecaster):
    """A user's model, written with public names only."""

    def __init__(self, target=None, n=10):
        self.target, self.n = target, n

    def predict_curves(self, history, horizon):
        mean = history.y[:, -self.n :].mean(axis=1, keepdims=True)
        return np.repeat(mean, horizon, axis=1)


def make_load(n, regions=None, seed=0):
    """Load between about 60 and 130 on 12 points, lower at weekends."""
    rng, size = np.random.default_rng(seed), len(regions or [None])
    days = pd.date_range("2023-01-02", periods=n)
    level = lfilter([1], [1, -0.8], rng.normal(0, 3, (size, n)))
    level -= 15 * (days.day_of_week >= 5)
    y = 100 + 20 * np.sin((np.arange(12) - 4) / 6 * np.pi) + level[..., None]
    panel = xr.Dataset(
        {"y": (("region", "time", "grid"), y + rng.normal(size=y.shape))},
        {"region": regions or ["only"], "time": days, "grid": range(12)},
    )
    return panel if regions else panel.squeeze("region", drop=True)


def true_curves(n, seed=0):
    """Return the function that gives row t of a FAR(1) at some points."""
    shocks = np.random.default_rng(seed).normal(size=(3, n))
    scores = np.transpose(
        [
            lfilter([size], [1, -rho], each)
            for size, rho, each in zip(
                (1, 0.7, 0.5), (0.9, 0.8, 0.7), shocks, strict=True
            )
        ]
    )

    def curve(t, points):
        angles = 2 * np.pi * points
        waves = [np.ones(len(points)), np.sin(angles), np.cos(angles)]
        return 20 + 3 * points + scores[t] @ waves

    return curve


def make_irregular(n=120, seed=0, counts=(4, 10)):
    """Return noisy readings of `true_curves`, at points of each's own."""
    rng, curve = np.random.default_rng(seed + 1), true_curves(n, seed)
    points = [np.sort(rng.random(rng.integers(*counts))) for _ in range(n)]
    readings = np.concatenate([curve(t, u) for t, u in enumerate(points)])
    return FDataIrregular(
        np.cumsum([0, *map(len, points[:-1])]),
        np.concatenate(points),
        readings + 0.2 * rng.normal(size=len(readings)),
        domain_range=(0, 1),
        dataset_name="level",
        sample_names=[*pd.date_range("2024", periods=n).strftime("%F")],
    )


class ChronosStandIn:
    """A pipeline like Chronos-2's, which repeats the last values it reads."""

    quantiles = (0.1, 0.5, 0.9)
    model_context_length = 400

    def __init__(self):
        self.batches = []

    def predict(self, inputs, cross_learning=True):
        """Forecast ``(1, value, level)`` for each input, given its length."""
        assert not cross_learning
        for task, n_values in inputs:
            last = np.resize(task["target"][-n_values:], n_values)
            last[np.isnan(last)] = np.nanmean(task["target"])
            yield last[None, :, None] + [-1, 0, 1]

    def predict_quantiles(self, tasks, n_values, levels, batch_size, **more):
        self.batches.append(tasks)
        return list(self.predict([(t, n_values) for t in tasks], **more)), None
