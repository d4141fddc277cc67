"""AutoForecaster's speed beside that of release 0.3.0, on one core.

``python against_release.py`` runs each job twice in each version, in turn.
It prints the ratio of their shortest CPU times, and each version's error.
"""

import subprocess
import sys
import time
import warnings

import numpy as np
import xarray as xr
from meters import meters
from release import run_in_release
from threadpoolctl import threadpool_limits

import skfda_ffts as ffts

KNOWN = ["first", "second"]


def prices(market):
    """Return a market's prices, and its two covariates under common names."""
    panel = ffts.fetch_electricity_prices(market)
    return panel.rename(dict(zip(list(panel)[1:], KNOWN, strict=True)))


def first_fit():
    """Fit three price zones on 150 days, and give a band for two days."""
    zones = [prices(m).sel(time="2016") for m in ("DE", "NP", "PJM")]
    panel = xr.concat(zones, xr.DataArray(list("abc"), dims="region"))
    model = ffts.AutoForecaster("price", KNOWN, progress=False)
    yield
    model.fit(panel.head(time=150))
    band = model.forecast(2, panel[KNOWN], level=0.9)
    yield abs(band["forecast"] - panel["price"]).mean().item()


def backtest():
    """Backtest the last 56 days of German prices."""
    panel = prices("DE")
    model = ffts.AutoForecaster("price", KNOWN, progress=False)
    yield
    result = ffts.backtest(model, panel, 56, progress=False)
    yield ffts.score_forecasts(result)["mae"].item()


def many_regions():
    """Fit 300 meters on a year, and give a band for the next day."""
    panel, model = meters(300), ffts.AutoForecaster(progress=False)
    yield
    band = model.fit(panel.head(time=365)).forecast(level=0.9)
    yield abs(band["forecast"] / panel["load"] - 1).mean().item()


JOBS = {job.__name__: job for job in (first_fit, backtest, many_regions)}


def run(name):
    """Print a job's seconds and error, without its preparation."""
    warnings.simplefilter("ignore")
    ffts.AutoForecaster(progress=False).fit(meters(1, 40))  # does the imports
    job = JOBS[name]()
    next(job)
    start = time.process_time()
    with threadpool_limits(1):
        error = next(job)
    print(time.process_time() - start, error)


def compare(name):
    """Run a job in both versions."""
    arguments = __file__, "--run", name
    rounds = [
        [
            subprocess.check_output([sys.executable, *arguments]).split(),
            run_in_release(*arguments, release="0.3.0").split(),
        ]
        for _ in range(2)
    ]
    (seconds, error), (old_seconds, old_error) = np.array(rounds, float).min(0)
    print(
        f"{name}: {seconds:.1f} s, {old_seconds / seconds:.2f} times the "
        f"speed of 0.3.0; error {error:.4g} against {old_error:.4g}"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        run(sys.argv[2])
    else:
        for name in sys.argv[1:] or JOBS:
            compare(name)
