"""AutoForecaster on every panel, beside published figures and other models.

``python scoreboard.py`` runs all tasks, and ``python scoreboard.py DE NP``
some. Backtests are kept in the folder ``--cache``, so delete ours after a
change. ``--develop`` tests on the rows before each test period instead.

Release 0.1.0 is taken from git, and refitted weekly on daily panels with
regions. MSTL and LightGBM, which are slow, forecast from ten origins. Each of
the three is compared with ours on the cells that both forecast.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tasks
import xarray as xr
from release import run_in_release

import skfda_ffts as ffts

MODELS = ["ours", "0.1.0", "MSTL", "LightGBM"]
DECILES = np.arange(1, 10) / 10
PERCENTILES = np.arange(1, 100) / 100


def run_ours(name, task):
    """Backtest with quantiles, and a 90% band for whole curves."""
    model = ffts.AutoForecaster(task.target, task.known, task.past)
    fine = name == "price_de_2015_2020"
    return ffts.backtest(
        model,
        task.panel,
        task.test_size,
        task.horizon,
        step=task.horizon,
        quantiles=PERCENTILES if fine else DECILES,
        level=0.9,
        simultaneous=True,
        progress=False,
    )


def run_release(name, task):
    """Backtest with the arguments that 0.1.0 has."""
    weekly = "region" in task.panel.dims and task.panel.sizes["time"] > 100
    return ffts.backtest(
        ffts.AutoForecaster(task.target, task.known, task.past),
        task.panel,
        task.test_size,
        task.horizon,
        refit_every=7 if weekly else 1,
        level=0.9 if name in tasks.MARKETS else None,
        errors="warn",
        progress=False,
    )


def run_rival(model, task):
    """Forecast from ten origins, which fall on different weekdays."""
    import rivals

    step = max(task.test_size // 10 // task.horizon, 1) * task.horizon
    step += step % 7 == 0 and task.horizon == 1
    rival = rivals.MSTL(task.target)
    if model == "LightGBM":
        rival = rivals.LightGBM(task.target, task.known)
    return ffts.backtest(
        rival,
        task.panel,
        task.test_size,
        task.horizon,
        4,
        step=step,
        progress=False,
    )


def result_of(model, name, options):
    """Return a backtest from the cache, where it is put first if need be."""
    path = options.cache / f"{name} {model}{' develop' * options.develop}.nc"
    if not path.exists() and model == "0.1.0" and not options.as_release:
        flags = ["--cache", options.cache, *["--develop"] * options.develop]
        run_in_release(__file__, name, "--as-release", *flags)
    elif not path.exists():
        task = (
            tasks.load(name).earlier() if options.develop else tasks.load(name)
        )
        start = time.process_time()
        run = {"ours": run_ours, "0.1.0": run_release}.get(model)
        result = run(name, task) if run else run_rival(model, task)
        result.assign_attrs(seconds=time.process_time() - start).to_netcdf(
            path
        )
    return xr.load_dataset(path) if path.exists() else None


def calibration(result):
    """Return the worst decile's miss, and the whole-curve band's scores."""
    deciles = result["quantiles"].sel(quantile=DECILES, method="nearest")
    actual = result["actual"].where(result["forecast"].notnull())
    below, at_most = (
        inside.where(actual.notnull()).mean(actual.dims).to_numpy()
        for inside in (actual < deciles, actual <= deciles)
    )
    names = ["curve_coverage", "interval_score"]
    coverage, score = ffts.score_forecasts(result, metrics=names).iloc[0]
    worst = abs(result["forecast"] - actual).max("grid")
    half = worst.quantile(coverage, ["time", "horizon"]).drop_vars("quantile")
    flat = result.assign(
        lower=result["forecast"] - half, upper=result["forecast"] + half
    )
    return {
        "decile miss": np.abs(DECILES.clip(below, at_most) - DECILES).max(),
        "curve coverage": coverage,
        "score / constant": score
        / ffts.score_forecasts(flat, metrics=names).iloc[0, 1],
    }


def against_published(result, market):
    """Test ours against the DNN ensemble of Lago et al., day by day."""
    path = tasks.FOLDER.parent / f"reference/published_forecasts_{market}.csv"
    theirs = ffts.to_panel(pd.read_csv(path)).to_dataarray("model")[-1:]
    ours = result["forecast"].squeeze("horizon", drop=True)
    ours = ours.reset_coords(drop=True).expand_dims(model=["ours"])
    both = xr.concat([ours, theirs], "model", join="exact")
    compared = xr.Dataset({"forecast": both, "actual": result["actual"][:, 0]})
    test = ffts.diebold_mariano(
        compared, *both["model"].data, alternative="less"
    )
    return test["p_value"].item()


def row_of(name, options):
    """Return one task's figures."""
    ours = result_of("ours", name, options)
    names = ["mae", "pinball", "sql"]
    row = dict(ffts.score_forecasts(ours, metrics=names).iloc[0])
    if not options.develop:
        row["MAE / published"] = row["mae"] / tasks.PUBLISHED.get(name, np.nan)
        for rival in ("Chronos-2", "TiRex-2", "TimesFM-3", "Timestral-123M"):
            theirs = tasks.FEV[rival].get(name, np.nan)
            row[f"SQL / {rival}"] = row["sql"] / theirs
    if name in tasks.MARKETS and not options.develop:
        row["p against DNN"] = against_published(ours, name)
    lacking = ours["actual"].notnull() & ours["lower"].isnull()
    lacking = lacking.all("horizon")
    row["no band"], row["lowest"] = (
        int(lacking.sum()),
        float(ours["lower"].min()),
    )
    errors = abs(ours["forecast"] - ours["actual"])
    for model in options.models[1:]:
        if (other := result_of(model, name, options)) is not None:
            theirs = abs(other["forecast"] - ours["actual"]) + 0 * errors
            row[f"MAE / {model}"] = float(
                (errors + 0 * theirs).mean() / theirs.mean()
            )
        if model == "0.1.0" and name in tasks.MARKETS:
            row["time / 0.1.0"] = ours.seconds / other.seconds
    return row | calibration(ours) | {"seconds": ours.seconds}


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=tasks.NAMES)
    parser.add_argument("--against", nargs="*", default=MODELS[1:])
    parser.add_argument("--cache", type=Path, default=Path("scoreboard_cache"))
    parser.add_argument("--develop", action="store_true")
    parser.add_argument(
        "--as-release", action="store_true", help=argparse.SUPPRESS
    )
    options = parser.parse_args()
    options.models = ["ours", *options.against]
    options.cache.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    if options.as_release:
        result_of("0.1.0", options.names[0], options)
        return
    table = pd.DataFrame(
        {name: row_of(name, options) for name in options.names}
    ).T
    print(table.to_string(float_format="{:.4g}".format, na_rep=""))
    ratios = table.filter(regex="^(MAE|SQL) /").astype(float)
    print(
        "\nGeometric means:", np.exp(np.log(ratios).mean()).round(3), sep="\n"
    )


if __name__ == "__main__":
    main()
