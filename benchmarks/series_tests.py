"""The tests of series and of forecasts, under nulls and alternatives."""

import numpy as np
import xarray as xr
from scipy import signal

import skfda_ffts as ffts


def curves(rng, n, ar=(1,), ma=(1,)):
    """Return Brownian curves of 12 points, filtered in time."""
    noise = rng.normal(size=(n + 100, 12)).cumsum(axis=1)
    values = signal.lfilter(ma, ar, noise, axis=0)[100:]
    return xr.DataArray(values, {"time": range(n), "grid": range(12)})


def rivals(rng, n, horizon=1, worse=1.0):
    """Return a backtest of two forecasts, of which one may be worse."""
    first, second = (curves(rng, n, ma=[1] * horizon) for _ in range(2))
    result = xr.Dataset(
        {"forecast": worse * first, "naive": second, "actual": 0 * first}
    )
    return result.expand_dims(horizon=[horizon])


def p_values(n, seed):
    """Return each test's p-value under some nulls and alternatives."""
    rng, found = np.random.default_rng([n, seed]), {}
    for test in (ffts.diebold_mariano, ffts.giacomini_white):
        for case, options in {
            "null": {},
            "null, horizon 3": {"horizon": 3},
            "errors 30% larger": {"worse": 1.3},
        }.items():
            table = test(rivals(rng, n, **options))
            found[test.__name__, case] = table["p_value"].item()
    spells = np.exp(curves(rng, n, ar=[1, -0.9])[:, 0].drop_vars("grid") / 5)
    for case, data in {
        "null": curves(rng, n),
        "null, conditional heteroskedasticity": curves(rng, n) * spells,
        "AR 0.3": curves(rng, n, ar=[1, -0.3]),
    }.items():
        found["white_noise_test", case] = ffts.white_noise_test(
            data, 5, n_draws=199
        ).p_value
        acf = ffts.functional_acf(data, 1).sel(lag=1)
        found["functional_acf", case] = float(acf["acf"] <= acf["bound"])
    late = xr.DataArray(np.arange(n) > n / 2, dims="time")
    for case, data in {
        "null": curves(rng, n),
        "null, AR 0.5": curves(rng, n, ar=[1, -0.5]),
        "random walk": curves(rng, n, ar=[1, -1]),
        "break": curves(rng, n) + 1.5 * late,
    }.items():
        found["stationarity_test", case] = ffts.stationarity_test(
            data, n_draws=399, random_state=rng
        ).p_value
    return found
