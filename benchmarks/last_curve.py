"""The papers' estimators, with every default, against the last curve.

``persistent`` prints the MAE over the last curve's on yields and on log death
rates. ``stationary`` prints what ``persistence="auto"`` does to the MAE on
other panels, and ``tests`` what the sparse models' tests of terms do to it.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import tasks

import skfda_ffts as ffts

KINDS = {
    "factor": ffts.FactorRegression,
    "Tikhonov": ffts.TikhonovRegression,
    "triangulated": ffts.TriangulatedRegression,
    "sieve": ffts.SieveRegression,
    "semi-functional": ffts.SemiFunctionalRegression,
}
HOURLY = [
    "DE",
    "NP",
    "PJM",
    "gefcom2014_load",
    "bikes_washington",
    "solar_gefcom2014",
]


def scores(models, panel, test_size, refit_every):
    """Return the models' scores one row ahead."""
    result = ffts.backtest(
        models, panel, test_size, refit_every=refit_every, progress=False
    )
    return ffts.score_forecasts(result)


def defaults(**options):
    """Return a forecaster for each paper."""
    return {n: ffts.Forecaster(kind(), **options) for n, kind in KINDS.items()}


def persistent():
    """Print the relative MAE, with the last curve's weight and without."""
    rates = tasks.load("mortality_hmd").panel["rate"].sel(time=slice(2019))
    # A year without deaths at some age has no log, and gets its neighbours'.
    logs = np.log(rates.where(rates > 0)).interpolate_na("grid")
    series = {"yields": (tasks.load("yields_us_monthly").panel, 100, 12)}
    for region in logs["region"].to_numpy():
        curves = logs.sel(region=region, drop=True)
        shorter = curves.sel(time=slice(1960, None), grid=slice(95))
        series[f"{region}, from 1950"] = curves, 15, 1
        series[f"{region}, from 1960"] = shorter, 15, 3
    for persistence in ("auto", 0):
        models = defaults(persistence=persistence)
        table = pd.DataFrame(
            {n: scores(models, *test)["rmae"] for n, test in series.items()}
        ).T
        deaths = table.drop("yields").agg(["mean", "max"])
        print(f"\n{persistence=}\n{pd.concat([table, deaths]).round(2)}")


def stationary():
    """Print the MAE over that of the regression alone."""
    table = {}
    for name in ["DE", "NP", "PJM", "gefcom2014_load", "el_nino"]:
        task = tasks.load(name)
        curves = task.panel[task.target].isel(time=slice(-730, None))
        test = curves, min(task.test_size, 182), 14
        alone = scores(defaults(persistence=0), *test)["mae"]
        table[name] = scores(defaults(), *test)["mae"] / alone
    print(pd.DataFrame(table).T.round(3))


def tested_over_untested(kind, task, n_rows):
    """Return the ratio of the MAEs, as a geometric mean over four periods."""
    lags = {task.target: [1, 2, 7], **dict.fromkeys(task.known[:2], 0)}
    models = {
        name: ffts.Forecaster(
            regressor, task.target, lags, ["weekday"], missing="fill"
        )
        for name, regressor in {
            "tested": kind(),
            "untested": kind(significance=None),
        }.items()
    }
    panel = task.panel.isel(region=0, missing_dims="ignore", drop=True)
    ratios = []
    panel = panel.isel(time=slice(-730, None))
    for end in np.linspace(n_rows + 30, panel.sizes["time"], 4).astype(int):
        period = panel.isel(time=slice(end - n_rows - 30, end))
        mae = scores(models, period, 30, 15)["mae"]
        ratios.append(mae["tested"] / mae["untested"])
    return np.exp(np.log(ratios).mean())


def tests():
    """Print the MAE over that with ``significance=None``."""
    table = pd.DataFrame(
        {
            (model, n_rows): {
                name: tested_over_untested(
                    KINDS[model], tasks.load(name), n_rows
                )
                for name in HOURLY
            }
            for model in ("sieve", "triangulated")
            for n_rows in (60, 100, 300)
        }
    )
    print(pd.concat([table, table.agg(["mean", "max"])]).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (persistent, stationary, tests):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
