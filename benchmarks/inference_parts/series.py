"""The diagnostics and the change points, on series made of real curves.

No real series is known to be free of breaks or of dependence. So a placebo
rearranges a panel's curves, or the errors of their autoregression, and has the
panel's gaps. Where a test has several placebos, each has a row.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import skfda_ffts as ffts

from .real import (
    END_OF_DAY,
    GRID,
    PANELS,
    WEIGHTS,
    as_measured,
    filled,
    window,
)

SIZES = [365]
DRAWS = {"n_draws": 399}
EVENING = np.exp(-(((GRID - 0.8) / 0.15) ** 2))
# Yesterday's last hours carry over, as they do in most of the panels.
CARRY_OVER = 0.4 * np.eye(len(GRID)) + END_OF_DAY * WEIGHTS
CARRY_OVER *= 0.7 / np.abs(np.linalg.eigvals(CARRY_OVER)).max()


@cache
def all_errors(name):
    """Return what lags 1 and 7 and weekdays leave of a panel's curves."""
    curves = filled(name)
    weekdays = np.arange(len(curves) - 7)[:, None] % 7 == np.arange(7)
    x = np.column_stack([curves[6:-1], curves[:-7], weekdays])
    return curves[7:] - x @ np.linalg.lstsq(x, curves[7:])[0]


def shuffled(rng, name, n):
    """Return real errors of random dates, which are independent."""
    return rng.choice(all_errors(name), n)


def clustered(rng, name, n):
    """Return real errors in their order, with random signs."""
    errors = all_errors(name)
    rows = (rng.integers(len(errors)) + np.arange(n)) % len(errors)
    return errors[rows] * rng.choice([-1, 1], (n, 1))


def persistent(rng, name, n):
    """Return an AR(0.8) of real errors."""
    return lfilter([1], [1, -0.8], shuffled(rng, name, n + 50), axis=0)[50:]


def weeks(rng, name, n):
    """Return whole real weeks, from random times of the year."""
    curves = filled(name)
    starts = 7 * rng.integers(len(curves) // 7, size=n // 7 + 1)
    return curves[np.add.outer(starts, range(7)).ravel()[:n]]


def autoregression(errors, second_lag=0.0):
    """Return a FAR whose first kernel is `CARRY_OVER`."""
    curves = errors.copy()
    for row in range(2, len(curves)):
        curves[row] += (
            CARRY_OVER @ curves[row - 1] + second_lag * curves[row - 2]
        )
    return curves


STATIONARY = [clustered, persistent, weeks]


def with_gaps(rng, name, curves):
    """Return curves as a DataArray, with the gaps of a real period."""
    measured = as_measured(name)
    gaps = np.isnan(window(rng, measured, min(len(curves), len(measured))))
    return xr.DataArray(
        np.where(np.resize(gaps, curves.shape), np.nan, curves),
        {"time": range(len(curves)), "grid": GRID},
    )


def shift(curves, date, size, shape=1.0):
    """Return a change from some date on, in standard deviations."""
    change = np.broadcast_to(shape, len(GRID))
    change = change * np.sqrt(curves.var(axis=0).sum() / (change @ change))
    return size * np.outer(np.arange(len(curves)) >= date, change)


def correlations(rng, name, n):
    """The partial ACF, the order and the fit of a FAR(1) and a FAR(2)."""
    errors = clustered(rng, name, n)
    white, first, second = (
        with_gaps(rng, name, curves)
        for curves in (
            errors,
            autoregression(errors),
            autoregression(errors, -0.4),
        )
    )
    pacf = ffts.functional_pacf(first, 5)
    crossed = pacf["pacf"] > pacf["bound"]
    lag_2 = ffts.functional_pacf(second, 2).sel(lag=2)
    return {
        "partial ACF: size": float(crossed[1:].mean()),
        "partial ACF: power": float(lag_2["pacf"] > lag_2["bound"]),
        "order: white noise gets lags": ffts.select_order(white).order > 0,
        "order: FAR(1) gets more": ffts.select_order(first).order > 1,
        "order: FAR(2) gets 2": ffts.select_order(second).order == 2,
        "fit: size": rejects(ffts.goodness_of_fit_test, first),
        "fit: size, one lag": rejects(
            ffts.goodness_of_fit_test, first, n_lags=1
        ),
        "fit: size, order 2": rejects(
            ffts.goodness_of_fit_test, second, order=2
        ),
        "fit: power": rejects(ffts.goodness_of_fit_test, second),
    }


def rejects(test, data, **options):
    """Tell whether a test rejects at 5%."""
    return test(data, **DRAWS, **options).p_value <= 0.05


def heteroskedasticity(rng, name, n):
    """Independent errors, and the same with spells of volatility."""
    errors = shuffled(rng, name, n)
    log_volatility = lfilter([0.2], [1, -0.9], rng.normal(size=(n, 1)), axis=0)
    designs = {"size": errors, "power": errors * np.exp(log_volatility)}
    return {
        f"{method}: {figure}": rejects(
            ffts.heteroskedasticity_test,
            with_gaps(rng, name, curves),
            method=method,
        )
        for method in ("norm", "functional")
        for figure, curves in designs.items()
    }


def stationarity(rng, name, n):
    """KPSS with a steep trend under its null, and the test without one."""
    figures, trend = {}, np.outer(np.arange(n) / n, 5 * EVENING)
    for placebo in STATIONARY:
        data = with_gaps(rng, name, placebo(rng, name, n))
        label = f"size, {placebo.__name__}"
        figures[f"KPSS: {label}"] = rejects(ffts.kpss_test, data + trend)
        figures[f"no trend: {label}"] = rejects(ffts.stationarity_test, data)
    walk = with_gaps(rng, name, shuffled(rng, name, n).cumsum(axis=0))
    return figures | {
        "KPSS: power": rejects(ffts.kpss_test, walk + trend),
        "no trend: power": rejects(ffts.stationarity_test, walk),
    }


def change_point(rng, name, n):
    """One change of the level or of the evening, at a random date."""
    figures = {}
    for placebo in STATIONARY:
        curves, label = placebo(rng, name, n), placebo.__name__
        data = with_gaps(rng, name, curves)
        figures[f"{label}: size"] = rejects(ffts.change_point_test, data)
        for size in (0.5, 1, 2):
            date = rng.integers(0.15 * n, 0.85 * n)
            shape = EVENING if rng.random() < 0.5 else 1.0
            found = ffts.change_point_test(
                data + shift(curves, date, size, shape), **DRAWS
            )
            figures |= {
                f"{label}, {size}: power": found.p_value <= 0.05,
                f"{label}, {size}: coverage": found.lower
                <= date
                <= found.upper,
                f"{label}, {size}: width": found.upper - found.lower + 1,
            }
    return figures


def relation(rng, name, n):
    """A change of some deviations in a model with lags, or with a season.

    The latter has two years, since one cannot tell a step from a season.
    """
    figures, errors = {}, autoregression(clustered(rng, name, 2 * n))
    season = np.cos(2 * np.pi * (np.arange(2 * n) / 365 + rng.random()))
    lags, annual = {"lags": [1, 7]}, {"lags": [], "calendar": ["annual"]}
    designs = {
        "walk, lags": (shuffled(rng, name, n).cumsum(axis=0), 0, lags, []),
        "lags": (errors[:n], 0, lags, [1.5, 6]),
        "season": (errors, season[:, None], annual, [1.5]),
    }
    for label, (curves, mean, terms, sizes) in designs.items():
        model = ffts.Forecaster(
            ffts.RidgeRegression(), missing="fill", **terms
        )
        days = pd.date_range("2020", periods=len(curves))
        data = with_gaps(rng, name, curves + mean).assign_coords(time=days)
        figures[f"{label}: size"] = rejects(
            ffts.change_point_test, model.fit(data)
        )
        for size in sizes:
            row = rng.integers(0.2 * len(days), 0.8 * len(days))
            model.fit(data + shift(curves, row, size))
            found = ffts.change_point_test(model, **DRAWS)
            figures |= {
                f"{label}, {size}: power": found.p_value <= 0.05,
                f"{label}, {size}: coverage": found.lower
                <= days[row]
                <= found.upper,
                f"{label}, {size}: width": (found.upper - found.lower).days
                + 1,
            }
    return figures


def segmentation(rng, name, n):
    """No change, and three of two deviations that go up and down."""
    figures = {}
    for placebo in STATIONARY:
        curves, label = placebo(rng, name, n), placebo.__name__
        data = with_gaps(rng, name, curves)
        figures[f"{label}: size"] = len(ffts.find_change_points(data)) > 0
        dates = (
            n * (np.arange(1, 4) / 4 + rng.uniform(-0.05, 0.05, 3))
        ).round()
        changes = map(shift, [curves] * 3, dates, [2, -2, 2])
        found = ffts.find_change_points(data + sum(changes))
        figures[f"{label}: finds three"] = len(found) == 3
        if len(found) == 3:
            inside = (found["lower"] <= dates) & (dates <= found["upper"])
            figures[f"{label}: coverage"] = inside.mean()
            figures[f"{label}: width"] = np.mean(
                found["upper"] - found["lower"] + 1
            )
    return figures


METHODS = dict.fromkeys(
    [
        correlations,
        heteroskedasticity,
        stationarity,
        change_point,
        relation,
        segmentation,
    ],
    tuple(PANELS),
)
