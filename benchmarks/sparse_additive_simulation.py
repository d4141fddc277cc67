"""Wang, Guan and Shang's Tables 1 and 2, with our own three shapes."""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skfda_ffts as ffts


def measure(n, penalty, seed):
    """Fit on the first 80% of the rows, and forecast the others."""
    data = ffts.make_sparse_additive(n, random_state=seed)
    split, grid = int(0.8 * n), data.y.grid_points[0]
    model = ffts.TriangulatedRegression(penalty=penalty)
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
    args = parser.parse_args()
    for n in args.sizes:
        table = {
            penalty: pd.DataFrame(
                Parallel(-1)(
                    delayed(measure)(n, penalty, s) for s in range(args.runs)
                )
            ).mean()
            for penalty in ("none", "global", "global+local")
        }
        print(
            f"\nn = {n}\n{pd.DataFrame(table).T.round(4).to_string()}",
            flush=True,
        )


if __name__ == "__main__":
    main()
