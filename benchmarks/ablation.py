"""What each member, rule and constant of AutoForecaster gains.

    python ablation.py                      # all ablations, in all settings
    python ablation.py --settings far -k weights

Each ablation switches one thing off. The table gives the change in the pinball
loss of the deciles, in percent, as the mean over each setting's tasks and as
the worst of all tasks. Only training periods are used. The ablations of a task
share its members' forecasts, so most take a few seconds.
"""

import argparse
import sys
import warnings
from contextlib import ExitStack
from dataclasses import replace
from unittest import mock

import joblib
import numpy as np
import pandas as pd
from ablation_rules import ABLATIONS, Ablation
from ablation_tasks import SETTINGS

import skfda_ffts as ffts
from skfda_ffts.forecasting.contract import FitSummary
from skfda_ffts.forecasting.engine import Store

DECILES = np.arange(1, 10) / 10


def members_only(store):
    """Return a store without an ensemble's own fits and forecasts."""
    return Store(
        children={
            key: child if key[0] == "member" else members_only(child)
            for key, child in store.children.items()
        }
    )


def log_pinball(actual, quantiles):
    """Return the mean of the regions' log losses, which is free of units."""
    errors, levels = actual - quantiles, quantiles["quantile"]
    losses = np.maximum(levels * errors, (levels - 1) * errors)
    by_region = losses.mean([dim for dim in losses.dims if dim != "region"])
    return float(np.log(by_region).mean())


def scenario_loss(result):
    """Score the paths' deciles at each point, of the total and of the peak."""
    actual, paths = result["actual"], result["paths"]
    actual = actual.where(actual.notnull().all("grid"))
    summary = ffts.summarize_paths(paths, DECILES)
    pairs = [
        (actual, paths.quantile(DECILES, "path", skipna=False)),
        (actual.sum("grid", skipna=False), summary["total"]),
        (actual.max("grid", skipna=False), summary["peak"]),
    ]
    return np.mean([log_pinball(*pair) for pair in pairs])


def loss_of(trial, ablation, earlier_stores):
    """Return an ablation's log loss, and the stores of its backtest."""
    earlier, stores = iter(earlier_stores), []

    def next_store():
        stores.append(members_only(next(earlier, Store())))
        return stores[-1]

    with ExitStack() as patches:
        for path, value in ablation.patches.items():
            patches.enter_context(
                mock.patch(f"skfda_ffts.forecasting.{path}", value)
            )
        patches.enter_context(
            mock.patch("skfda_ffts.evaluation._rollout.Store", next_store)
        )
        # A backtest asks for the rows that a fit left out, and so fits again.
        patches.enter_context(
            mock.patch.object(
                ffts.AutoForecaster, "summarize_fit", return_value=FitSummary()
            )
        )
        if ablation.scenarios:
            result = trial.backtest(n_paths=200, random_state=0)
            return scenario_loss(result), stores
        result = trial.backtest(ridge=ablation.ridge, quantiles=DECILES)
    return log_pinball(result["actual"], result["quantiles"]), stores


def measure(setting, task, names):
    """Return each ablation's change in the loss on one task, in percent."""
    warnings.simplefilter("ignore")
    trial, changes = SETTINGS[setting][0](task), {}
    baseline, stores = loss_of(trial, Ablation({}), [])
    baselines = {(False, False): baseline}
    for name in names:
        ablation = ABLATIONS[name]
        if setting not in ablation.settings:
            continue
        kind = ablation.scenarios, ablation.ridge
        shared = [] if ablation.ridge else stores
        if kind not in baselines:
            unchanged = replace(ablation, patches={})
            baselines[kind], _ = loss_of(trial, unchanged, shared)
        loss, _ = loss_of(trial, ablation, shared)
        changes[name] = 100 * (loss - baselines[kind])
    print(setting, task, f"{np.exp(baseline):.5g}", file=sys.stderr)
    return changes


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", nargs="*", default=list(SETTINGS))
    parser.add_argument("-k", nargs="*", default=[""], help="parts of names")
    parser.add_argument("--csv", help="a file for the change on each task")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    names = [n for n in ABLATIONS if any(part in n for part in options.k)]
    trials = [(s, task) for s in options.settings for task in SETTINGS[s][1]]
    changes = pd.DataFrame(
        joblib.Parallel(options.jobs)(
            joblib.delayed(measure)(*trial, names) for trial in trials
        ),
        pd.MultiIndex.from_tuples(trials),
    )
    if options.csv:
        changes.to_csv(options.csv)
    table = changes.groupby(level=0, sort=False).mean().T
    table["worst"] = changes.max()
    table["worst task"] = changes.idxmax().map(" ".join)
    print(table.round(2).to_string(na_rep=""))


if __name__ == "__main__":
    main()
