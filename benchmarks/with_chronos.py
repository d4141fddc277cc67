"""Chronos beside and inside AutoForecaster, on the training periods.

    python benchmarks/with_chronos.py          # pinball loss of three models
    python benchmarks/with_chronos.py context  # MAE by context length

It prints the losses one row ahead, relative to the first model's, and the
seconds of each backtest with its fit and validation. A script named
chronos.py would hide the package of that name.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
import tasks

import skfda_ffts as ffts

DECILES = [k / 10 for k in range(1, 10)]
PANELS = [
    "DE",
    "NP",
    "water_bwdf",
    "calls_bank",
    "bizitobs_l2c_1H",
    "ETT_1H",
    "yields_us_monthly",
]
N_REGIONS = 2


def by_model(roles):
    """Return the models to compare, the metric and the backtest's options."""
    chronos = ffts.ChronosForecaster(*roles)
    models = {
        "auto": ffts.AutoForecaster(*roles, progress=False),
        "chronos": chronos,
        "auto + chronos": ffts.AutoForecaster(
            *roles, extra_members={"chronos": chronos}, progress=False
        ),
    }
    return models, "pinball", {"test_size": 20, "quantiles": DECILES}


def by_context(roles):
    """Return the same for point forecasts, which need no validation."""
    models = {
        str(length): ffts.ChronosForecaster(*roles, context_length=length)
        for length in (2048, 1024, 4096)
    }
    return models, "mae", {"test_size": 30, "step": 3}


def measure(name, comparison):
    """Yield each model's loss and time on one panel."""
    task = tasks.load(name).earlier()
    panel = task.panel.isel(region=slice(N_REGIONS), missing_dims="ignore")
    models, metric, options = comparison((task.target, task.known, task.past))
    for label, model in models.items():
        start = time.perf_counter()
        result = ffts.backtest(model, panel, progress=False, **options)
        seconds = time.perf_counter() - start
        loss = ffts.score_forecasts(result, metrics=metric).iloc[0, 0]
        print(name, label, f"{loss:.4g}", f"{seconds:.0f} s", file=sys.stderr)
        yield {"panel": name, "model": label, "loss": loss, "seconds": seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    comparison = by_context if sys.argv[1:] == ["context"] else by_model
    ffts.ChronosForecaster().fit(ffts.load_el_nino())  # loading is not timed
    rows = [row for name in PANELS for row in measure(name, comparison)]
    table = pd.DataFrame(rows).pivot_table(
        index="panel", columns="model", sort=False
    )
    losses = table["loss"].div(table["loss"].iloc[:, 0], axis=0)
    losses.loc["geometric mean"] = np.exp(np.log(losses).mean())
    print(losses.round(3), table["seconds"].round(), sep="\n\n")
