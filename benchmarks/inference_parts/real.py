"""Placebos and planted effects on real curves.

A design takes a year of one panel's curves, scaled to unit variance. A placebo
is simulated, or comes from other dates, and so has no effect. A planted effect
is a known one, with real residuals of other dates as its errors.
"""

import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from skfda import FDataGrid

import skfda_ffts as ffts

from . import judge, persistent, table_on

SIZES = [365]
# A file, a variable and a region. The choices were settled on the first three.
PANELS = {
    "DE price": ("fev/epf_de", "price", 0),
    "DE load": ("fev/epf_de", "load_forecast", 0),
    "water": ("panels/water_bwdf", "inflow", 4),
    "PJM price": ("fev/epf_pjm", "price", 0),
    "wind": ("panels/wind_gefcom2014", "power", 0),
    "bikes": ("panels/bikes_washington", "rentals", 0),
    "solar": ("panels/solar_gefcom2014", "power", 0),
    "air": ("panels/uci_air_quality", "concentration", 0),
    "transformer": ("fev/ETT_1H", "value", 0),
    "NE load": ("panels/isone_gefcom2017", "load", 0),
}
GRID = np.linspace(0, 1, 24)
WEIGHTS = np.gradient(GRID)
SLOPE = 2 * np.exp(-(((GRID - 0.7) / 0.25) ** 2))
KERNEL = np.outer(np.cos(3 * GRID), SLOPE)
END_OF_DAY = np.outer(np.exp(-GRID / 0.4), np.exp(-(1 - GRID) / 0.08))
# Mostly zero: a strong patch, and one a tenth as high that a penalty may drop.
PATCHES = sum(
    height * np.maximum(1 - np.add.outer(rows**2, columns**2) / 0.3**2, 0) ** 2
    for height, rows, columns in [
        (1, GRID - 0.3, GRID - 0.7),
        (0.1, GRID - 0.8, GRID - 0.35),
    ]
)


@cache
def as_measured(name):
    """Return a panel's curves, gaps and all."""
    path, variable, region = PANELS[name]
    panel = xr.load_dataset(Path(os.environ["SKFDA_FFTS_DATA"], f"{path}.nc"))
    array = panel[variable].isel(region=region, missing_dims="ignore")
    values = array.to_numpy().astype(float)
    return (values - np.nanmean(values)) / np.nanstd(values)


@cache
def filled(name):
    """Return them with gaps filled from the week before."""
    table = pd.DataFrame(as_measured(name))
    return table.groupby(table.index % 7).ffill().bfill().to_numpy()


def window(rng, curves, n):
    """Return so many curves in a row."""
    return curves[rng.integers(len(curves) - n + 1) :][:n]


def placebo(rng, n, *shape):
    """Return AR(0.95) series of unit variance, like a fuel's price."""
    return persistent(rng.normal(size=(n + 200, *shape)), 0.95)[200:]


def placebo_curves(rng, n):
    """Return such series that are rough curves."""
    return placebo(rng, n, 24).cumsum(axis=1) / 12**0.5


def autoregression(rng, name, n):
    """Return curves, and their lags 1 and 7 and weekdays by name."""
    curves = window(rng, filled(name), n + 7)
    days = {f"day{k}": 1.0 * (np.arange(n) % 7 == k) for k in range(6)}
    return curves[7:], {"lag1": curves[6:-1], "lag7": curves[:-7], **days}


def real_errors(rng, name, n):
    """Return what lags and weekdays leave of real curves, at unit variance.

    They are turned round in time, lest they meet their own dates.
    """
    y, X = autoregression(rng, name, 365)
    x = np.column_stack([*X.values(), np.ones(len(y))])
    errors = y - x @ np.linalg.lstsq(x, y)[0]
    errors = np.roll(errors, rng.integers(28, len(y) - 28), axis=0)
    return np.resize(errors, (n, len(GRID))) / errors.std()


def planted(rng, name, n, kernel=KERNEL):
    """Return real curves, their effect, and real errors that are as large."""
    x = window(rng, filled(name), n)
    mean = x * WEIGHTS @ kernel.T
    return x, mean, mean.var(axis=0).mean() ** 0.5 * real_errors(rng, name, n)


def frame(**columns):
    """Return a table of curves and scalars."""
    return table_on(GRID, **columns)


def band(name, result, truth):
    """Judge what ``inference`` returns."""
    return judge(name, result["lower"].data, result["upper"].data, truth)


def rejects(model, name):
    """Tell whether a simultaneous band leaves out zero anywhere."""
    result = model.inference(name, simultaneous=True, n_draws=99)
    return result["p_value"].min().item() <= 0.0501


def factor(rng, name, n):
    """Judge the robust bands of two kernels, a typical change and a step."""
    x, mean, errors = planted(rng, name, n)
    after, step = 1.0 * (np.arange(n) > n // 2), errors.std()
    y = FDataGrid(mean + errors + step * after[:, None], GRID)
    model = ffts.FactorRegression(3)
    model.fit(frame(x=x, after=after), y)
    typical = model.typical_effects("x")
    whole = model.inference("x", simultaneous=True, n_draws=99)
    found = {
        **band("kernel", model.inference("x"), KERNEL),
        **band("whole kernel", whole, KERNEL),
        **band(
            "typical", typical, KERNEL * WEIGHTS @ typical["change"].data.T
        ),
        "typical: power": (typical["p_value"][:, 0] < 0.05).mean().item(),
        **band("step", model.inference("after"), step),
        "step: power": model.summary(n_draws=1)["p_value"]["after"] < 0.05,
    }
    x, mean, errors = planted(rng, name, n, END_OF_DAY)
    model.fit(frame(x=x), FDataGrid(1 + mean + errors, GRID))
    return {
        **found,
        **band("sharp kernel", model.inference("x"), END_OF_DAY),
        **band("intercept", model.inference("intercept"), 1),
    }


def factor_placebos(rng, name, n):
    """Judge its tests on real responses, with their lags and without."""
    y, X = autoregression(rng, name, n)
    scalar, active = placebo(rng, n), placebo(rng, n)
    others = {"scalar": scalar, "curve": placebo_curves(rng, n)}
    changes = np.diff(y, axis=0).std()
    with_effect = FDataGrid(y + changes / 2 * active[:, None], GRID)
    model = ffts.FactorRegression(3)
    model.fit(frame(**X, **others, active=active), with_effect)
    p_values = model.summary(n_draws=1)["p_value"]
    found = {
        "scalar, band: size": rejects(model, "scalar"),
        "scalar, summary: size": p_values["scalar"] < 0.05,
        "curve, summary: size": p_values["curve"] < 0.05,
        "scalar, summary: power": p_values["active"] < 0.05,
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = model.set_params(cov_type="corrected").inference("scalar")
    size = (result["p_value"] < 0.05).mean().item()
    found |= {"paper's: size": size, "paper's, unwarned": size * (not caught)}
    model.set_params(cov_type="robust")
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(frame(scalar=scalar), FDataGrid(y, GRID))
        found["no lags: size"] = rejects(model, "scalar")
    return found | {"no lags: warns": bool(caught)}


def factor_spikes(rng, name, n):
    """Judge its simultaneous bands for placebos that a few rows carry."""
    y, X = autoregression(rng, name, n)
    rain = rng.lognormal(0, 1.5, (n, 24)) * (rng.random((n, 1)) < 0.2)
    event = 1.0 * (rng.permutation(n) < 3)
    model = ffts.FactorRegression(3)
    model.fit(frame(**X, rain=rain, event=event), FDataGrid(y, GRID))
    typical = model.typical_effects("rain", simultaneous=True, n_draws=99)
    return {
        "rain, typical: size": typical["p_value"].min().item() <= 0.0501,
        "three-day dummy: size": rejects(model, "event"),
    }


def factor_gaps(rng, name, n):
    """Judge a scalar's band in a forecaster that fills the panel's gaps."""
    y, z = window(rng, as_measured(name), n), rng.normal(size=n)
    effect = np.nanstd(np.diff(y, axis=0)) / 2 * np.cos(3 * GRID)
    panel = xr.Dataset(
        {"y": (("time", "grid"), y + np.outer(z, effect)), "z": ("time", z)},
        {"time": pd.date_range("2023-01-02", periods=n), "grid": GRID},
    )
    regressor = ffts.FactorRegression(3)
    lags = {"y": [1, 7], "z": [0]}
    model = ffts.Forecaster(regressor, "y", lags, ["weekday"], missing="fill")
    with warnings.catch_warnings(action="ignore"):  # of the gaps
        fit = model.fit(panel).regressor_
    whole = fit.inference("z_lag0", simultaneous=True, n_draws=99)
    return {
        **band("scalar", fit.inference("z_lag0"), effect),
        **band("whole scalar", whole, effect),
    }


def far(rng, name, n):
    """Judge the band for the mean, alone and beside a placebo."""
    (x, mean, errors), found = planted(rng, name, n), {}
    for label, X in {
        "mean": frame(x=x),
        "with a placebo": frame(x=x, placebo=placebo_curves(rng, n)),
    }.items():
        model = ffts.TikhonovRegression().fit(
            X, FDataGrid(mean + errors, GRID)
        )
        ends = [e.data_matrix[..., 0] for e in model.confidence_band(X[::9])]
        found |= judge(label, *ends, mean[::9])
    return found


def semi_functional(rng, name, n):
    """Judge the slope's bands, and two placebos beside a real response."""
    x, mean, errors = planted(rng, name, n, SLOPE[None])
    errors = errors.mean(axis=1)
    model = ffts.SemiFunctionalRegression()
    model.fit(frame(x=x), mean[:, 0] + mean.std() * errors / errors.std())
    typical = model.typical_effects("x")
    whole = model.inference("x", simultaneous=True, n_draws=99)
    found = {
        **band("slope", model.inference("x"), SLOPE),
        **band("whole slope", whole, SLOPE),
        **band("typical", typical, typical["change"].data @ (SLOPE * WEIGHTS)),
    }
    y, X = autoregression(rng, name, n)
    scalar, active, y = placebo(rng, n), placebo(rng, n), y.mean(axis=1)
    X = frame(**X, scalar=scalar, curve=placebo_curves(rng, n), active=active)
    model.fit(X, y + np.diff(y).std() / 2 * active)
    return found | {
        "curve: size": rejects(model, "curve"),
        "scalar: size": model.inference("scalar")["p_value"].item() < 0.05,
        "scalar: power": model.inference("active")["p_value"].item() < 0.05,
    }


def sieve(rng, name, n):
    """Judge the selection among ten placebos and one planted scalar."""
    (y, X), z = autoregression(rng, name, n), placebo(rng, n, 11)
    y = y + y.std(axis=0).mean() / 2 * z[:, [0]] * np.cos(2 * np.pi * GRID)
    X = frame(**X, **{f"z{k}": column for k, column in enumerate(z.T)})
    kept = ffts.SieveRegression().fit(X, FDataGrid(y, GRID)).support_
    return {
        "any placebo: size": any(kept[f"z{k}"] for k in range(1, 11)),
        "planted: power": kept["z0"],
    }


def sieve_curves(rng, name, n):
    """Judge its selection among three placebo curves, beside two real lags."""
    y, X = autoregression(rng, name, n)
    X = frame(**X, **{f"x{k}": placebo_curves(rng, n) for k in range(3)})
    kept = ffts.SieveRegression().fit(X, FDataGrid(y, GRID)).support_
    return {
        "any placebo: size": any(kept[f"x{k}"] for k in range(3)),
        "a real lag: power": kept["lag1"] or kept["lag7"],
    }


def triangulated(rng, name, n):
    """Judge the selection between a planted curve and a placebo."""
    x, mean, errors = planted(rng, name, n)
    X, y = frame(x=x, placebo=placebo_curves(rng, n)), mean + errors
    model = ffts.TriangulatedRegression(
        significance=None, n_jobs=1, progress=False
    )
    untested = model.fit(X, FDataGrid(y, GRID)).support_
    model.set_params(**model.best_params_, significance=0.05)
    kept = model.fit(X, FDataGrid(y, GRID)).support_
    return {
        "placebo: size": kept["placebo"],
        "planted: power": kept["x"],
        "paper's: keeps the placebo": untested["placebo"],
    }


def triangulated_bands(rng, name, n):
    """Judge its bands for a mostly zero kernel, and for a placebo curve."""
    x, mean, errors = planted(rng, name, n, PATCHES)
    model = ffts.TriangulatedRegression(n_jobs=1, progress=False).fit(
        frame(x=x, placebo=placebo_curves(rng, n)),
        FDataGrid(mean + errors, GRID),
    )
    robust, typical = model.inference("x"), model.typical_effects("x")
    whole = model.inference("x", simultaneous=True, n_draws=99)
    paper = model.inference("x", method="paper", n_draws=99)

    def where_nonzero(label, result):
        ends = (result[end].data[PATCHES > 0] for end in ("lower", "upper"))
        return judge(label, *ends, PATCHES[PATCHES > 0])

    return {
        **band("kernel", robust, PATCHES),
        **where_nonzero("its patches", robust),
        **band("whole kernel", whole, PATCHES),
        "whole kernel: power": whole["p_value"].min().item() <= 0.0501,
        **band(
            "typical", typical, PATCHES * WEIGHTS @ typical["change"].data.T
        ),
        "typical: power": np.mean(typical["p_value"].data[7, 0] < 0.05),
        "zero points: size": np.mean(
            robust["p_value"].data[PATCHES == 0] < 0.05
        ),
        "placebo: size": rejects(model, "placebo"),
        **where_nonzero("paper's, patches", paper),
    }


@cache
def all_regions(name):
    """Return up to eight regions' curves, each scaled and filled."""
    path, variable, _ = PANELS[name]
    panel = xr.load_dataset(Path(os.environ["SKFDA_FFTS_DATA"], f"{path}.nc"))
    regions = []
    for values in panel[variable].transpose("region", ...).to_numpy()[:8]:
        table = pd.DataFrame((values - np.nanmean(values)) / np.nanstd(values))
        regions.append(table.groupby(table.index % 7).ffill().bfill())
    return np.stack(regions, axis=1)


def triangulated_regions(rng, name, n):
    """Judge them in a joint model, where one of some like regions acts."""
    curves = window(rng, all_regions(name), n)
    active, idle = rng.permutation(curves.shape[1])[:2]
    mean = curves[:, active] * WEIGHTS @ KERNEL.T
    errors = mean.var(axis=0).mean() ** 0.5 * real_errors(rng, name, n)
    X = frame(**{f"x{k}": curves[:, k] for k in range(curves.shape[1])})
    # The robust band does not depend on the penalties, so they are not tuned.
    model = ffts.TriangulatedRegression(
        sparsity=0, roughness=0.01, significance=None, degree=1
    ).fit(X, FDataGrid(mean + errors, GRID))
    typical = model.typical_effects(f"x{active}")
    effects = KERNEL * WEIGHTS @ typical["change"].data.T
    return {
        **band("kernel", model.inference(f"x{active}"), KERNEL),
        **band("typical", typical, effects),
        "typical: power": (typical["p_value"][:, 0] < 0.05).mean().item(),
        "idle region: size": rejects(model, f"x{idle}"),
    }


def granger(rng, name, n):
    """Judge the test on two regions that share a weekly pattern or shocks."""
    real = window(rng, as_measured(name), n)
    days = pd.date_range("2023-01-02", periods=n)

    def p_values(first, second):
        coords = {"region": ["first", "second"], "time": days, "grid": GRID}
        result = ffts.granger_test(xr.DataArray([first, second], coords))
        return result["p_value"].to_numpy()

    other = placebo_curves(rng, n) + (days.day_of_week > 4)[:, None] * SLOPE
    shocks = real_errors(rng, name, 365)[rng.integers(365, size=(3, n))]
    quick = persistent(shocks[0] + 1.5 * shocks[2], 0.3)
    slow = persistent(shocks[1] + 1.5 * shocks[2], 0.9)
    found = {
        "weekly pattern: size": np.nanmin(p_values(real, other)) < 0.05,
        "shared shocks: size": np.nanmin(p_values(quick, slow)) < 0.05,
    }
    lead = np.where(np.isnan(real), np.nanmean(real, axis=0), real)
    other[1:] += lead[:-1] * 0.15 / np.diff(lead, axis=0).std()
    return found | {"link: power": p_values(real, other)[0, 1] < 0.05}


@cache
def loss_differences(name):
    """Return two real forecasts', standardised, ``(date, horizon)``."""
    curves = xr.DataArray(filled(name), dims=("time", "grid"))
    models = {
        "FAR": ffts.Forecaster(ffts.TikhonovRegression(), lags=[1, 7]),
        "week": ffts.NaiveForecaster(lag=7),
    }
    with warnings.catch_warnings(action="ignore"):
        result = ffts.backtest(
            models, curves, len(curves) - 200, 3, 100, progress=False
        )
    losses = abs(result["forecast"] - result["actual"]).mean("grid")
    gaps = (losses[0] - losses[1]).transpose("time", "horizon").dropna("time")
    return ((gaps - gaps.mean("time")) / gaps.std("time")).to_numpy()


def comparison(rng, name, n):
    """Judge both tests at horizons 1 to 3, where the losses are equal."""

    def rejected(test, differences, **options):
        coords = {"time": range(len(differences)), "horizon": [1, 2, 3]}
        gaps = xr.DataArray(differences, coords)
        result = {"forecast": 100 + gaps, "naive": 100 + 0 * gaps}
        table = test(xr.Dataset(result | {"actual": 0 * gaps}), **options)
        return np.mean(table["p_value"] < 0.05)

    # Blocks of four weeks keep the real dependence.
    gaps = loss_differences(name)
    starts = rng.integers(len(gaps), size=(n // 28, 1))
    even = gaps[(starts + np.arange(28)).ravel() % len(gaps)]
    # Under the conditional null, only overlapping errors are correlated.
    # Single days keep the skewness, and random signs the spells of volatility.
    news = {
        "days": rng.choice(gaps[:, 0], len(even)),
        "signs": even[:, 0] * rng.choice([-1, 1], len(even)),
    }
    days, signs = (
        np.column_stack([lfilter(np.ones(h), h**0.5, each) for h in (1, 2, 3)])
        for each in news.values()
    )
    mean, conditional = ffts.diebold_mariano, ffts.giacomini_white
    return {
        "Diebold-Mariano: size": rejected(mean, even),
        "Diebold-Mariano: power": rejected(mean, even + 0.4),
        "textbook: size": rejected(mean, even, method="textbook"),
        "Giacomini-White, days: size": rejected(conditional, days),
        "Giacomini-White, signs: size": rejected(conditional, signs),
        "Giacomini-White: power": rejected(conditional, days + 0.4),
    }


METHODS = dict.fromkeys(
    [
        factor,
        factor_placebos,
        factor_spikes,
        factor_gaps,
        far,
        semi_functional,
        sieve,
        sieve_curves,
        triangulated,
        triangulated_bands,
        granger,
        comparison,
    ],
    PANELS,
)
METHODS[triangulated_regions] = [
    "water",
    "wind",
    "solar",
    "air",
    "transformer",
    "NE load",
]
