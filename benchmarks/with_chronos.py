"""Chronos-2 beside and inside AutoForecaster, on one core.

    python with_chronos.py               # the fev-bench tasks
    python with_chronos.py epf_de        # some of them
    python with_chronos.py --context     # MAE by context, on training periods

For each task it prints the scaled quantile loss over Chronos-2's published
one, and the CPU seconds. Ours include the fit and the validation. A script
named chronos.py would hide the package of that name.
"""

import argparse
import sys
import time
import warnings

import numpy as np
import pandas as pd
import tasks
import torch
from chronos import Chronos2Pipeline
from threadpoolctl import threadpool_limits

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
CONTEXT = 2048  # values, as in ChronosForecaster


def backtest(task, **extra_members):
    """Return the deciles of `AutoForecaster` in fev-bench's windows."""
    model = ffts.AutoForecaster(
        task.target, task.known, extra_members=extra_members, progress=False
    )
    return ffts.backtest(
        model,
        task.panel,
        task.test_size,
        task.horizon,
        step=task.horizon,
        quantiles=DECILES,
        progress=False,
    )


def with_own_deciles(result, task, pipeline):
    """Put the deciles of Chronos-2's own pipeline in a backtest's place."""
    panel, n_rows = task.panel, task.panel.sizes["time"]
    n_points = panel.sizes["grid"]
    lines = {
        name: panel[name].to_numpy().reshape(-1, n_rows * n_points)
        for name in (task.target, *task.known)
    }
    n_values, windows = task.horizon * n_points, []
    for origin in range(n_rows - task.test_size, n_rows, task.horizon):
        end = origin * n_points
        past = slice(max(end - CONTEXT, 0), end)
        future = slice(end, end + n_values)
        inputs = [
            {
                "target": line[past],
                "past_covariates": {n: lines[n][i, past] for n in task.known},
                "future_covariates": {
                    n: lines[n][i, future] for n in task.known
                },
            }
            for i, line in enumerate(lines[task.target])
        ]
        deciles, _ = pipeline.predict_quantiles(inputs, n_values, DECILES)
        windows.append(np.concatenate(deciles))
    by_date = np.moveaxis(np.concatenate(windows, axis=1), -1, 0)
    ours = result["quantiles"]
    theirs = ours.isel(horizon=0, drop=True)
    theirs = theirs.copy(data=by_date.reshape(theirs.shape))
    return result.assign(quantiles=ours.where(ours.isnull(), theirs))


def fev_rows(name, pipeline):
    """Yield each model's loss and time on one task."""
    task, results = tasks.load(name), {}
    chronos = ffts.ChronosForecaster(task.target, task.known)
    runs = {
        "auto": lambda: backtest(task),
        "chronos": lambda: with_own_deciles(results["auto"], task, pipeline),
        "auto + chronos": lambda: backtest(task, chronos=chronos),
    }
    for model, run in runs.items():
        start = time.process_time()
        results[model] = run()
        seconds = time.process_time() - start
        loss = ffts.score_forecasts(results[model], metrics="sql").iloc[0, 0]
        yield name, model, loss / tasks.FEV.loc[name, "Chronos-2"], seconds


def context_rows(name):
    """Yield the error and time of each context length, at ten origins."""
    task = tasks.load(name).earlier()
    panel = task.panel.isel(region=slice(2), missing_dims="ignore")
    errors = {}
    for length in (CONTEXT, 1024, 4096):
        model = ffts.ChronosForecaster(
            task.target, task.known, task.past, context_length=length
        )
        start = time.process_time()
        result = ffts.backtest(model, panel, 30, step=3, progress=False)
        seconds = time.process_time() - start
        errors[length] = ffts.score_forecasts(result)["mae"].item()
        yield name, length, errors[length] / errors[CONTEXT], seconds


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--context", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    threadpool_limits(1)
    ffts.ChronosForecaster().fit(ffts.load_el_nino())  # loading is not timed
    pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2")
    rows = []
    for name in options.names or (
        PANELS if options.context else tasks.FEV.index
    ):
        for row in (
            context_rows(name) if options.context else fev_rows(name, pipeline)
        ):
            print(*row, file=sys.stderr)
            rows.append(row)
    table = pd.DataFrame(rows, columns=["task", "model", "loss", "seconds"])
    table = table.pivot_table(index="task", columns="model", sort=False)
    losses = table["loss"].copy()
    losses.loc["geometric mean"] = np.exp(np.log(losses).mean())
    print(losses.round(3), table["seconds"].round(), sep="\n\n")


if __name__ == "__main__":
    main()
