"""Otto and Winter's Table 1 (bias, coverage) and Figure 1 (factor counts)."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skfda_ffts as ffts

SIZES = (50, 100, 500, 1000)
PAPER = {
    (False, "bias, known factors"): (0.001, 0, 0, 0),
    (False, "bias"): (0.011, 0.005, 0.001, 0),
    (True, "bias, known factors"): (0.004, 0, 0, 0),
    (True, "bias"): (0.016, 0.012, 0, 0),
    (False, "known factors"): (0.906, 0.928, 0.943, 0.944),
    (False, "uncorrected"): (0.456, 0.419, 0.346, 0.327),
    (False, "corrected"): (0.858, 0.894, 0.936, 0.943),
    (True, "known factors"): (0.881, 0.915, 0.940, 0.942),
    (True, "uncorrected"): (0.516, 0.526, 0.559, 0.570),
    (True, "corrected"): (0.858, 0.896, 0.937, 0.943),
}


def with_known_factors(data, truth):
    """Return the bias, and the coverage of White's intervals."""
    z = np.hstack([np.ones((len(data.y), 1)), *data.truth["factors"].values()])
    y = data.y.data_matrix[..., 0]
    loadings = data.truth["loadings"].data_matrix[..., 0]
    inverse = np.linalg.pinv(z)
    pull = loadings.T @ inverse[1:4]
    variance = pull**2 @ (y - z @ inverse @ y) ** 2
    misses = pull @ y - truth.T
    return {
        "bias, known factors": misses.mean(),
        "known factors": np.mean(misses**2 <= 1.959964**2 * variance),
    }


def coverage(n, heteroskedastic, n_points, seed):
    """Return one kernel's mean error, and the share that each band covers."""
    data = ffts.make_factor_regression(
        n,
        n_points=n_points,
        heteroskedastic=heteroskedastic,
        random_state=np.random.default_rng([n, seed]),
    )
    truth = data.kernels["x1"].data_matrix[0, ..., 0]
    model = ffts.FactorRegression(3).fit(data.X, data.y)
    row = with_known_factors(data, truth)
    for cov_type in ["uncorrected", "corrected", "jackknife"][
        : 2 + (n <= 100)
    ]:
        band = model.set_params(cov_type=cov_type).inference("x1")
        row[cov_type] = float(
            ((band.lower <= truth) & (truth <= band.upper)).mean()
        )
    row["bias"] = float((band.estimate - truth).mean())
    return row


def whole_surface(n, cov_type, seed):
    """Tell whether the simultaneous 95% band holds the whole kernel."""
    data = ffts.make_factor_regression(n, n_points=24, random_state=seed)
    truth = data.kernels["x1"].data_matrix[0, ..., 0]
    model = ffts.FactorRegression(3, cov_type=cov_type).fit(data.X, data.y)
    band = model.inference("x1", simultaneous=True, n_draws=199)
    return bool(((band.lower <= truth) & (truth <= band.upper)).all())


def finds_count(n, k, gamma, seed):
    """Tell whether the paper's criterion finds the true number of factors."""
    data = ffts.make_factor_regression(
        n, n_factors=k, n_points=50, random_state=seed
    )
    factors = ffts.CrossCovarianceFactors(
        gamma=gamma, max_factors=25, standardize=False
    )
    return factors.fit(data.X["x1"].array, data.y).n_factors_ == k


def main():
    """Print the tables and save the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--points", type=int, default=50)
    args = parser.parse_args()

    def repeat(function, *arguments, runs=args.runs):
        return Parallel(-1)(
            delayed(function)(*arguments, s) for s in range(runs)
        )

    for noise in (False, True):
        runs = {
            n: pd.DataFrame(repeat(coverage, n, noise, args.points))
            for n in SIZES
        }
        table = pd.DataFrame({n: runs[n].mean() for n in SIZES})
        table.loc["bias s.e."] = [runs[n]["bias"].sem() for n in SIZES]
        for (kind, name), values in PAPER.items():
            if kind == noise:
                table.loc[f"{name} (paper)"] = values
        print(f"\nBias and 95% coverage by T, heteroskedastic={noise}")
        print(table.sort_index().round(3), flush=True)

    print("\nCoverage of the whole surface")
    for n in (100, 500):
        for cov_type in ("corrected", "jackknife"):
            hits = repeat(whole_surface, n, cov_type, runs=args.runs // 10)
            print(f"T = {n}, {cov_type}: {np.mean(hits):.3f}")

    sizes = (10, 15, 25, 50, 100, 250, 1000)
    shares = pd.DataFrame(
        {
            f"K = {k}, gamma = {gamma}": [
                np.mean(repeat(finds_count, n, k, gamma, runs=args.runs // 4))
                for n in sizes
            ]
            for gamma in (100, 1)
            for k in (3, 5, 7)
        },
        index=pd.Index(sizes, name="T"),
    )
    print(f"\nShare of runs that find K\n{shares.T.round(2)}")
    shares.plot(
        style=["o-"] * 3 + ["x:"] * 3,
        logx=True,
        ylabel="share of runs that find K",
    )
    Path("figures").mkdir(exist_ok=True)
    plt.savefig("figures/factor_count.png", dpi=110)


if __name__ == "__main__":
    main()
