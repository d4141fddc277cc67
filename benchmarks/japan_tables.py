"""Wang, Guan and Shang's Table 4 and Figure 9, on Japan's 47 prefectures.

The test years are 2013 to 2022, on an expanding window. Every model is tuned
once, before those years. The paper's "MSFE" is a root mean square over time,
which is our ``rmsfe``. Horizon 10 has one origin, so there it equals the MAFE.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
import xarray as xr

import skfda_ffts as ffts

HORIZONS = [1, 5, 10]
# The MAFE and then the MSFE, at those horizons.
PAPER = {
    "FBM": ([0.042, 0.053, 0.059], [0.053, 0.063, 0.059]),
    "FBM with refit": ([0.039, 0.047, 0.057], [0.051, 0.060, 0.059]),
    "NOP": ([0.045, 0.055, 0.055], [0.056, 0.065, 0.055]),
    "UFTS": ([0.042, 0.053, 0.085], [0.053, 0.065, 0.085]),
    "MFTS": ([0.045, 0.060, 0.089], [0.058, 0.074, 0.090]),
    "MLFTS": ([0.046, 0.054, 0.085], [0.054, 0.066, 0.085]),
}


def sparse_additive(*, refit):
    """Return the paper's model, without our tests of the kept curves."""
    regressor = ffts.TriangulatedRegression(
        refit=refit, significance=None, progress=False
    )
    return ffts.Forecaster(regressor, regions="joint", persistence=0)


MODELS = {
    "FBM": sparse_additive(refit=False),
    "FBM with refit": sparse_additive(refit=True),
    "NOP": ffts.NeuralForecaster(),  # our network stands in for theirs
    "UFTS": ffts.PrincipalComponentForecaster(),
    "MFTS": ffts.PrincipalComponentForecaster(regions="joint"),
    "MLFTS": ffts.PrincipalComponentForecaster(regions="multilevel"),
    "automatic": ffts.AutoForecaster(),
    "naive": ffts.NaiveForecaster(),
}


def print_table(result):
    """Print both scores at every horizon, with the paper's in brackets."""
    metrics = {"MAFE": "mafe", "MSFE": "rmsfe"}
    scores = ffts.score_forecasts(result, "horizon", metrics=metrics)
    for number, metric in enumerate(metrics):
        cells = scores[metric].map("{:.4f}".format)
        for name in PAPER.keys() & set(result.get_index("model")):
            published = pd.Series(PAPER[name][number], HORIZONS)
            for horizon, value in published.items():
                cells[name, horizon] += f" ({value:.3f})"
        table = cells.unstack("model")[result.get_index("model")]
        print(f"\n{metric}, ours (paper)\n{table.to_string()}")


def main():
    """Print the table, and save the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--figure", default="figures/japan_errors.png")
    options = parser.parse_args()
    panel, results = ffts.fetch_japan_mortality(), []
    for name in options.models:
        start = time.process_time()
        results.append(
            ffts.backtest({name: MODELS[name]}, panel, 10, 10, progress=False)
        )
        print(f"{name}: {time.process_time() - start:.0f} s", flush=True)
    result = xr.concat(
        [each[["forecast", "actual"]] for each in results],
        "model",
        data_vars="minimal",
        coords="minimal",
        compat="override",
    )
    print_table(result)
    Path(options.figure).parent.mkdir(exist_ok=True)
    figure = ffts.plot_region_scores(result.sel(horizon=HORIZONS), "mafe")
    figure.savefig(options.figure, dpi=100)


if __name__ == "__main__":
    main()
