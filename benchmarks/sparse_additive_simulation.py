"""Wang, Guan and Shang's Tables 1 to 3, with our own three shapes."""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skfda_ffts as ffts


def measure(n, seed, **options):
    """Fit on the first 80% of the rows, and forecast the others."""
    data = ffts.make_sparse_additive(n, random_state=seed)
    split, grid = int(0.8 * n), data.y.grid_points[0]
    model = ffts.TriangulatedRegression(significance=None, **options)
    model.fit(data.X[:split], data.y[:split])
    errors = (model.predict(data.X[split:]) - data.y[split:]).data_matrix
    row = {"MAFE": np.abs(errors).mean(), "MSFE": np.mean(errors**2)}
    active = [n for n, k in data.kernels.items() if k.data_matrix.any()]
    for name in active:
        found = model.kernels_[name]((grid, grid), grid=True)
        missed = found - data.kernels[name].data_matrix
        row[f"ISE {name}"] = np.mean(missed**2)
    support = pd.Series(model.support_)
    row["kept"] = support[active].mean()
    row["dropped"] = 1 - support.drop(active).mean()
    return row


def main():
    """Print a table for each sample size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[50, 100, 200, 500]
    )
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    for n in args.sizes:
        for name, choices in {
            "penalty": ("none", "global", "global+local"),
            "degree": range(1, 6),
        }.items():
            table = {
                choice: pd.DataFrame(
                    Parallel(args.n_jobs)(
                        delayed(measure)(n, seed, **{name: choice})
                        for seed in range(args.runs)
                    )
                ).mean()
                for choice in choices
            }
            text = pd.DataFrame(table).T.round(4).to_string()
            print(f"\nn = {n}, by {name}\n{text}", flush=True)


if __name__ == "__main__":
    main()
