"""Designs on an uneven grid, under five kinds of errors."""

import warnings

import numpy as np
import series_tests
import xarray as xr
from skfda import FDataGrid

import skfda_ffts as ffts

from . import judge, persistent, table_on

SIZES = [100, 300, 1000]
DESIGNS = [
    "normal",
    "heavy tails",
    "heteroskedastic",
    "autocorrelated",
    "noisy",
]
GRID = np.linspace(0, 1, 18) ** 1.4
WEIGHTS = np.gradient(GRID)
GAPS = GRID[:, None] - GRID


def rough(draws, reach=0.4):
    """Turn independent columns into Ornstein-Uhlenbeck curves."""
    return draws @ np.linalg.cholesky(np.exp(-np.abs(GAPS) / reach)).T


def errors(rng, design, driver, width):
    """Return errors of unit variance, whose spread may follow a driver."""
    shape = (len(driver), width)
    if design == "heavy tails":
        return rng.standard_t(3, shape) / 3**0.5
    draws = rng.normal(size=shape)
    if design == "heteroskedastic":
        return draws * np.sqrt(0.3 + 0.7 * driver[:, None] ** 2)
    return persistent(draws, 0.6) if design == "autocorrelated" else draws


def predictors(rng, design, n):
    """Return a curve, an idle curve and an idle scalar, all correlated."""
    x, other = (rough(persistent(rng.normal(size=(n, 18)), 0.6)) for _ in "ab")
    scalar = 0.6 * x[:, 9] + 0.8 * persistent(rng.normal(size=n), 0.7)
    noise = 0.3 * (design == "noisy") * rng.normal(size=x.shape)
    return x + noise, 0.6 * x + 0.8 * other, scalar


def frame(**columns):
    """Return a table of curves and scalars."""
    return table_on(GRID, **columns)


def factor(rng, design, n):
    """Judge the robust inference, and the paper's with its warning."""
    x, idle, scalar = predictors(rng, design, n)
    kernel = 2 * np.outer(
        np.cos(3 * GRID), np.exp(-(((GRID - 0.7) / 0.25) ** 2))
    )
    y = x * WEIGHTS @ kernel.T + rough(errors(rng, design, scalar, 18))
    X, y = frame(x=x, idle=idle, w=scalar), FDataGrid(y, GRID)
    model = ffts.FactorRegression().fit(X, y)
    band, whole = (
        model.inference("x", simultaneous=s, n_draws=99) for s in (0, 1)
    )
    level, p = (
        model.inference("intercept"),
        model.summary(n_draws=99)["p_value"],
    )
    found = {
        **judge("kernel", band["lower"], band["upper"], kernel),
        **judge("whole kernel", whole["lower"], whole["upper"], kernel),
        "intercept: size": (level["p_value"] < 0.05).mean().item(),
        "scalar: size": (model.inference("w")["p_value"] < 0.05).mean().item(),
        "summary, curve: size": p["idle"] <= 0.05,
        "summary, scalar: size": p["w"] <= 0.05,
        "summary: power": p["x"] <= 0.05,
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        band = model.set_params(cov_type="corrected").inference("x")
    found["paper's: warns"] = bool(caught)
    return found | judge("paper's", band["lower"], band["upper"], kernel)


def assumptions(rng, design, n):
    """Judge the checks on the paper's own design, where both hold."""
    data = ffts.make_factor_regression(
        n,
        n_points=24,
        heteroskedastic=design == "heteroskedastic",
        random_state=rng,
    )
    model = ffts.FactorRegression(cov_type="corrected").fit(data.X, data.y)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.inference("x1")
    return {
        "warns": bool(caught),
        "finds 3 factors": model.supported_factors()["x1"] == 3,
    }


def far(rng, design, n):
    """Judge the band for an autoregression's conditional mean."""
    kernel = np.exp(-((GAPS / 0.25) ** 2)) + np.outer(1 - GRID, GRID**4)
    operator = (
        0.7 * kernel * WEIGHTS / max(abs(np.linalg.eigvals(kernel * WEIGHTS)))
    )
    spells = persistent(rng.normal(size=n + 100), 0.9)
    x = rough(errors(rng, design, spells, 18))
    x += 0.4 * (design == "noisy") * rng.normal(size=x.shape)
    for t in range(1, len(x)):
        x[t] += operator @ x[t - 1]
    X = frame(lag1=x[1:-1], lag2=x[:-2])
    # An AR(1) error makes the mean that of an FAR(2).
    rho = 0.6 * (design == "autocorrelated")
    mean = x[1:-1] @ operator.T + rho * (x[1:-1] - x[:-2] @ operator.T)
    model = ffts.TikhonovRegression().fit(
        X[40 : 40 + n], FDataGrid(x[42 : 42 + n], GRID)
    )
    found = {}
    for method in ("undersmoothed", "paper"):
        ends = model.confidence_band(X[40 + n :], method=method)
        found |= judge(
            method, *(e.data_matrix[..., 0] for e in ends), mean[40 + n :]
        )
    return found


def semi_functional(rng, design, n):
    """Judge the bands of the slope, of g and of the AR coefficient."""
    (x, _, scalar), z = predictors(rng, design, n), rng.uniform(-1, 1, n)
    slope, rho = 3 * np.sin(4 * GRID) * GRID, 0.3
    shocks = errors(
        rng, "normal" if design == "autocorrelated" else design, scalar, 1
    )
    rho = 0.8 if design == "autocorrelated" else rho
    y = (
        x * WEIGHTS @ slope
        + np.sin(3 * z)
        + 0.7 * persistent(shocks[:, 0], rho)
    )
    model = ffts.SemiFunctionalRegression("z").fit(
        frame(x=x, z=z, w=scalar), y
    )
    band, whole = (
        model.inference("x", simultaneous=s, n_draws=99) for s in (0, 1)
    )
    smooth = model.inference("z")
    g = np.sin(3 * smooth["predictor"].data) - np.sin(3 * z).mean()
    found = {
        **judge("slope", band["lower"], band["upper"], slope),
        **judge("whole slope", whole["lower"], whole["upper"], slope),
        **judge("g", smooth["lower"], smooth["upper"], g),
        "scalar: size": model.inference("w")["p_value"].item() < 0.05,
        "typical: power": model.typical_effects("x")["p_value"].min().item()
        < 0.05 / 3,
        "slope: power": whole["p_value"].min().item() <= 0.05,
    }
    fixed = model.set_params(**model.best_params_ | {"ar_order": 1})
    fixed.fit(frame(x=x, z=z, w=scalar), y)
    half = 1.96 * fixed.ar_std_errors_
    return found | judge(
        "AR", fixed.ar_coefs_ - half, fixed.ar_coefs_ + half, rho
    )


def sieve(rng, design, n):
    """Judge the selection among 15 scalars, under a noisy evening peak."""
    z = persistent(rng.normal(size=(n, 15)), 0.5)
    z = 0.8 * z + 0.6 * z[:, :1]
    noise = rough(errors(rng, design, z[:, 3] / z[:, 3].std(), 18), 0.2)
    noise *= 0.4 + 2 * np.exp(-(((GRID - 0.7) / 0.1) ** 2))
    noise += 0.4 * (design == "noisy") * rng.normal(size=noise.shape)
    y = noise + np.outer(z[:, 0], np.cos(2 * np.pi * GRID)) + 0.6 * z[:, [1]]
    X = frame(**{f"z{j}": column for j, column in enumerate(z.T)})
    kept = list(
        ffts.SieveRegression().fit(X, FDataGrid(y, GRID)).support_.values()
    )
    return {
        "any null term: size": any(kept[2:]),
        "both active: power": all(kept[:2]),
    }


def triangulated(rng, design, n):
    """Judge the robust band and the paper's, for a kernel that is a corner."""
    x, idle, scalar = predictors(rng, design, n)
    kernel = 6 * np.maximum(1 - np.add.outer(GRID**2, GRID**2) / 0.5, 0) ** 2
    y = x * WEIGHTS @ kernel.T + rough(errors(rng, design, scalar, 18))
    model = ffts.TriangulatedRegression(n_jobs=1, progress=False)
    model.fit(frame(x=x, idle=idle, w=scalar), FDataGrid(y, GRID))
    band, paper = (
        model.inference("x", method=method, n_draws=99)
        for method in ("robust", "paper")
    )
    whole, null = (
        model.inference(name, simultaneous=True, n_draws=99)
        for name in ("x", "idle")
    )
    return {
        **judge("kernel", band["lower"], band["upper"], kernel),
        **judge("whole kernel", whole["lower"], whole["upper"], kernel),
        "curve: size": null["p_value"].min().item() <= 0.0501,
        "curve: power": whole["p_value"].min().item() <= 0.0501,
        **judge("paper's", paper["lower"], paper["upper"], kernel),
    }


def granger(rng, design, n):
    """Judge the test on five random walks that share shocks, and one link."""
    spells = persistent(rng.normal(size=n), 0.9)
    steps = np.array(
        [rough(errors(rng, design, spells, 18)) for _ in range(6)]
    )
    steps = steps[1:] + 0.5 * steps[0]
    noise = 0.3 * (design == "noisy") * rng.normal(size=steps.shape)

    def p_values():
        walks = xr.DataArray(
            steps.cumsum(axis=1) + noise,
            {"region": range(5), "time": range(n), "grid": GRID},
        )
        return ffts.granger_test(walks)["p_value"]

    found = {"any link: size": p_values().min().item() < 0.05}
    steps[1, 1:] += 0.6 * steps[0, :-1]
    return found | {"one link: power": p_values()[0, 1].item() < 0.05}


def series(rng, design, n):
    """Judge the tests of series and of forecasts, on their own cases."""
    found = series_tests.p_values(n, int(rng.integers(2**31)))
    return {", ".join(case): p <= 0.05 for case, p in found.items()}


METHODS = {
    factor: DESIGNS,
    assumptions: ["normal", "heteroskedastic"],
    far: DESIGNS,
    semi_functional: DESIGNS,
    sieve: DESIGNS,
    triangulated: DESIGNS,
    granger: DESIGNS,
    series: ["normal"],
}
