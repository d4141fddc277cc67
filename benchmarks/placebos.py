"""Placebos and planted effects on real curves, for ``inference.py``.

Each design takes a year of one panel's curves, scaled to unit variance. A
placebo is simulated, or comes from other dates, and so has no effect. A planted
effect is a known one, added to real curves of other dates as the errors.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from skfda import FDataGrid
from tasks import FOLDER

import skfda_ffts as ffts

# The choices were settled on the first three.
PANELS = {
    "DE price": ("fev/epf_de", "price", 0),
    "DE load": ("fev/epf_de", "load_forecast", 0),
    "water": ("panels/water_bwdf", "inflow", 4),
    "PJM price": ("fev/epf_pjm", "price", 0),
    "wind": ("panels/wind_gefcom2014", "power", 0),
    "bikes": ("panels/bikes_washington", None, 0),
}
GRID = np.linspace(0, 1, 24)
WEIGHTS = np.gradient(GRID)
SLOPE = 2 * np.exp(-(((GRID - 0.7) / 0.25) ** 2))
KERNEL = np.outer(np.cos(3 * GRID), SLOPE)


@cache
def curves_of(name):
    """Return a panel's curves, with gaps filled from the week before."""
    path, variable, region = PANELS[name]
    panel = xr.load_dataset(FOLDER / f"{path}.nc")
    array = panel[variable or panel.attrs["target"]]
    table = array.isel(region=region, missing_dims="ignore").to_pandas()
    weekdays = np.arange(len(table)) % 7
    values = table.groupby(weekdays).ffill().bfill().to_numpy(float)
    return (values - values.mean()) / values.std()


def window(rng, name, n):
    """Return so many curves in a row."""
    curves = curves_of(name)
    return curves[rng.integers(len(curves) - n + 1) :][:n]


def persistent(rng, n, *shape):
    """Return AR(0.95) series of unit variance, like a fuel's price."""
    draws = rng.normal(size=(n + 200, *shape))
    return lfilter([(1 - 0.95**2) ** 0.5], [1, -0.95], draws, axis=0)[200:]


def persistent_curves(rng, n):
    """Return such series that are rough curves."""
    return persistent(rng, n, 24).cumsum(axis=1) / 12**0.5


def real_errors(rng, name, n):
    """Return what lags and weekdays leave of real curves, at unit variance.

    Their sign is drawn anew every four weeks, so that they owe nothing to the
    regressors, and yet keep their dependence and their spells of volatility.
    """
    y, X = autoregression(rng, name, n)
    x = np.column_stack([*X.values(), np.ones(n)])
    errors = y - x @ np.linalg.lstsq(x, y)[0]
    signs = rng.choice([-1, 1], n)[(np.arange(n) + rng.integers(28)) // 28]
    return errors * signs[:, None] / errors.std()


def autoregression(rng, name, n):
    """Return curves, and their lags 1 and 7 and weekdays by name."""
    curves = window(rng, name, n + 7)
    days = {f"day{k}": 1.0 * (np.arange(n) % 7 == k) for k in range(6)}
    return curves[7:], {"lag1": curves[6:-1], "lag7": curves[:-7], **days}


def frame(**columns):
    """Return a table of curves and scalars."""
    return pd.DataFrame(
        {
            n: FDataGrid(v, GRID) if v.ndim > 1 else v
            for n, v in columns.items()
        }
    )


def judge(name, band, truth):
    """Return a band's coverage, and its mean width over the largest truth."""
    lower, upper = np.asarray(band["lower"]), np.asarray(band["upper"])
    inside = (lower <= truth) & (truth <= upper)
    covered = inside.all() if "whole" in name else inside.mean()
    width = np.mean(upper - lower) / np.abs(truth).max()
    return {f"{name}: coverage": covered, f"{name}: width": width}


def factor(rng, name, n):
    """Judge the robust inference on a kernel, a step and two placebos."""
    x, after = window(rng, name, n), 1.0 * (np.arange(n) > n // 2)
    mean = x * WEIGHTS @ KERNEL.T
    noise = mean.var(axis=0).mean() ** 0.5
    y = mean + noise * (real_errors(rng, name, n) + after[:, None])
    model = ffts.FactorRegression(cov_type="robust")
    model.fit(frame(x=x, after=after), FDataGrid(y, GRID))
    effects = model.typical_effects("x")
    whole = model.inference("x", simultaneous=True, n_draws=99)
    found = {
        **judge("kernel", model.inference("x"), KERNEL),
        **judge("whole kernel", whole, KERNEL),
        **judge(
            "typical", effects, KERNEL * WEIGHTS @ effects["change"].data.T
        ),
        **judge("step", model.inference("after"), noise),
        "step: power": model.summary(n_draws=1)["p_value"]["after"] < 0.05,
    }
    y, X = autoregression(rng, name, n)
    X = frame(**X, scalar=persistent(rng, n), curve=persistent_curves(rng, n))
    model.set_params(n_factors=3).fit(X, FDataGrid(y, GRID))
    band = model.inference("scalar", simultaneous=True, n_draws=99)
    p = model.summary(n_draws=1)["p_value"]
    return found | {
        "scalar, band: size": band["p_value"].min().item() <= 0.0501,
        "scalar, summary: size": p["scalar"] < 0.05,
        "curve, summary: size": p["curve"] < 0.05,
    }


def far(rng, name, n):
    """Judge the band for the mean, and for the effect of a placebo on it."""
    x, placebo = window(rng, name, n), persistent_curves(rng, n)
    mean = x * WEIGHTS @ KERNEL.T
    y = mean + mean.var(axis=0).mean() ** 0.5 * real_errors(rng, name, n)
    found = {}
    for label, X in {
        "mean": frame(x=x),
        "with a placebo": frame(x=x, placebo=placebo),
    }.items():
        model = ffts.TikhonovRegression().fit(X, FDataGrid(y, GRID))
        ends = [e.data_matrix[..., 0] for e in model.confidence_band(X[::9])]
        found |= judge(label, dict(lower=ends[0], upper=ends[1]), mean[::9])
    return found


def semi_functional(rng, name, n):
    """Judge the slope's bands, and two placebos beside a real response."""
    x = window(rng, name, n)
    mean, errors = x * WEIGHTS @ SLOPE, real_errors(rng, name, n).mean(axis=1)
    model = ffts.SemiFunctionalRegression()
    model.fit(frame(x=x), mean + mean.std() * errors / errors.std())
    whole = model.inference("x", simultaneous=True, n_draws=99)
    found = {
        **judge("slope", model.inference("x"), SLOPE),
        **judge("whole slope", whole, SLOPE),
    }
    y, X = autoregression(rng, name, n)
    scalar, active = persistent(rng, n), persistent(rng, n)
    y = y.mean(axis=1) + y.mean(axis=1).std() / 2 * active
    curve = persistent_curves(rng, n)
    model.fit(frame(**X, scalar=scalar, curve=curve, active=active), y)
    whole = model.inference("curve", simultaneous=True, n_draws=99)
    return found | {
        "curve: size": whole["p_value"].min().item() <= 0.0501,
        "scalar: size": model.inference("scalar")["p_value"].item() < 0.05,
        "scalar: power": model.inference("active")["p_value"].item() < 0.05,
    }


def sieve(rng, name, n):
    """Judge the selection among ten placebos and one planted scalar."""
    (y, X), z = autoregression(rng, name, n), persistent(rng, n, 11)
    y = y + y.std(axis=0).mean() / 2 * z[:, [0]] * np.cos(2 * np.pi * GRID)
    X = frame(**X, **{f"z{k}": column for k, column in enumerate(z.T)})
    kept = ffts.SieveRegression().fit(X, FDataGrid(y, GRID)).support_
    return {
        "any placebo: size": any(kept[f"z{k}"] for k in range(1, 11)),
        "planted: power": kept["z0"],
    }


def triangulated(rng, name, n):
    """Judge the selection between a planted curve and a placebo."""
    x = window(rng, name, n)
    mean = x * WEIGHTS @ KERNEL.T
    y = mean + mean.var(axis=0).mean() ** 0.5 * real_errors(rng, name, n)
    X = frame(x=x, placebo=persistent_curves(rng, n))
    model = ffts.TriangulatedRegression(n_jobs=1, progress=False)
    kept = model.fit(X, FDataGrid(y, GRID)).support_
    return {
        "placebo: size": kept["placebo"],
        "planted: power": kept["x"],
    }


def granger(rng, name, n):
    """Judge the test on a real region, a placebo, and one that follows it."""
    real = window(rng, name, n)
    days = pd.date_range("2023-01-02", periods=n)
    weekend = (days.day_of_week > 4)[:, None] * SLOPE

    def p_values(other):
        coords = {"region": ["real", "other"], "time": days, "grid": GRID}
        return ffts.granger_test(xr.DataArray([real, other], coords))[
            "p_value"
        ]

    other = persistent_curves(rng, n) + weekend
    found = {"any link: size": p_values(other).min().item() < 0.05}
    other[1:] += real[:-1] * 0.15 / np.diff(real, axis=0).std()
    return found | {"link: power": p_values(other)[0, 1].item() < 0.05}


@cache
def loss_differences(name):
    """Return those of two real forecasts, centred, ``(date, horizon)``."""
    curves = xr.DataArray(curves_of(name), dims=("time", "grid"))
    models = {
        "FAR": ffts.Forecaster(ffts.TikhonovRegression(), lags=[1, 7]),
        "week": ffts.NaiveForecaster(lag=7),
    }
    size = len(curves) - 200
    result = ffts.backtest(models, curves, size, 3, 100, progress=False)
    losses = abs(result["forecast"] - result["actual"]).mean("grid")
    gaps = (losses[0] - losses[1]).transpose("time", "horizon").dropna("time")
    return ((gaps - gaps.mean("time")) / gaps.std("time")).to_numpy()


def comparison(rng, name, n):
    """Judge both tests, on blocks of four weeks and on flipped signs."""

    def p_values(test, differences, **options):
        coords = {"time": range(len(differences)), "horizon": [1, 2, 3]}
        gaps = xr.DataArray(differences, coords)
        result = {"forecast": 100 + gaps, "naive": 100 + 0 * gaps}
        table = test(xr.Dataset(result | {"actual": 0 * gaps}), **options)
        return np.mean(table["p_value"] < 0.05)

    gaps = loss_differences(name)
    starts = rng.integers(len(gaps), size=(n // 28, 1))
    even = gaps[(starts + np.arange(28)).ravel() % len(gaps)]
    # Under the conditional null, only overlapping errors are correlated.
    news = even[:, 0] * rng.choice([-1, 1], len(even))
    fair = np.column_stack([lfilter(np.ones(h), 1, news) for h in (1, 2, 3)])
    mean, conditional = ffts.diebold_mariano, ffts.giacomini_white
    return {
        "Diebold-Mariano: size": p_values(mean, even),
        "Diebold-Mariano: power": p_values(mean, even + 0.4),
        "textbook: size": p_values(mean, even, method="textbook"),
        "Giacomini-White: size": p_values(conditional, fair),
        "Giacomini-White: power": p_values(conditional, fair + 0.4),
    }


METHODS = [
    factor,
    far,
    semi_functional,
    sieve,
    triangulated,
    granger,
    comparison,
]
