"""Tables 1 and 2 and Figures 1 and 2 of Niu et al., and automatic tuning.

PE is the squared error against the noise-free mean of ten later curves, and
IMSE the root integrated squared error of a kernel. As in the paper, the
oracle takes the (k, alpha) whose mean PE over all runs is lowest. The
row "system (19)" solves that system literally, at the same (k, alpha).
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import linalg, stats
from sklearn.model_selection import KFold

import skfda_ffts as ffts
from skfda_ffts._numerics.sample import Sample
from skfda_ffts.representation import read_training

PAPER = {
    (1, 100): (0.0280, 0.1125, 0.1462, 0.1374, 0.1560),
    (1, 200): (0.0112, 0.0974, 0.1183, 0.1134, 0.1341),
    (1, 500): (0.0058, 0.0781, 0.1014, 0.0984, 0.1165),
    (1, 1000): (0.0033, 0.0683, 0.0875, 0.0864, 0.1026),
    (2, 100): (0.0039, 0.2114, 0.1937, 0.2706, 0.1771),
    (2, 200): (0.0021, 0.1785, 0.1624, 0.2517, 0.1484),
    (2, 500): (0.0012, 0.1532, 0.1474, 0.2264, 0.1227),
    (2, 1000): (0.0008, 0.1358, 0.1288, 0.2037, 0.1126),
}
COLUMNS = ["PE", "IMSE1", "IMSE2", "IMSE3", "IMSE4", "band", "PE s.e."]
ALPHAS = np.append(0, np.geomspace(1e-6, 1, 37))
AS_IN_PAPER = {"standardize": False, "fit_intercept": False}


def simulate(example, n, seed):
    """Return n rows to fit on and ten to test on."""
    rng = np.random.default_rng([example, n, seed])
    return ffts.make_far(n + 10, example=example, random_state=rng)


def error_surface(example, n, seed):
    """Return the PE of every alpha and of k up to 20, from one fit."""
    data = simulate(example, n, seed)
    layout, x, y = read_training(data.X, data.y)
    sample = Sample(x[:n], y[:n], centre=False)
    model = ffts.TikhonovRegression(**AS_IN_PAPER)
    mean = layout.response.read(data.mean)[n:]
    parts = model._decompose(layout, sample, sample)
    weights = layout.response.weights / layout.response.weights.sum()
    return parts.errors(x[n:], mean, weights, ALPHAS)[:, :21] / len(mean)


def errors(model, data, n):
    """Return a fitted model's PE, and the IMSE of each of four kernels."""
    misses = [
        (model.kernels_[name] - kernel).data_matrix[0]
        for name, kernel in data.kernels.items()
    ]
    return [
        np.mean((model.predict(data.X[n:]) - data.mean[n:]).data_matrix ** 2),
        *np.sqrt(np.mean(np.concatenate(misses, axis=2) ** 2, axis=(0, 1))),
    ]


def measure(model, example, n, seed):
    """Return one run's PE, IMSEs and coverage of the paper's 95% band."""
    data = simulate(example, n, seed)
    model.fit(data.X[:n], data.y[:n])
    mean = data.mean[n:].data_matrix
    lower, upper = (
        b.data_matrix
        for b in model.confidence_band(data.X[n:], method="paper")
    )
    covered = (lower <= mean) & (mean <= upper)
    return [*errors(model, data, n), covered.mean()]


def system_19(model, example, n, seed):
    """Return the PE and IMSEs of (19), and its distance from our kernels.

    That distance is relative to the size of our kernels.
    """
    data = simulate(example, n, seed)
    order, cell = len(data.kernels), np.diff(data.panel["grid"])[0]
    curves = data.panel["x"].to_numpy()[:-10].reshape(n + order, -1)
    c = [
        cell * curves[h:].T @ curves[: len(curves) - h] / (len(curves) - h)
        for h in range(order + 1)
    ]
    lags = range(order)
    matrix = np.block(
        [[c[j - i] if j >= i else c[i - j].T for j in lags] for i in lags]
    )
    largest = [len(matrix) - model.n_components, len(matrix) - 1]
    values, vectors = linalg.eigh(matrix, subset_by_index=largest)
    inverse = vectors * values / (values**2 + model.alpha) @ vectors.T
    coef = (np.hstack(c[1:]) @ inverse).T
    ours = model.fit(data.X[:n], data.y[:n]).coefficient_matrix()
    distance = np.linalg.norm(coef - ours) / np.linalg.norm(ours)
    model.set_coefficients(coef, np.zeros(len(coef)), np.zeros(len(c[0])))
    return [*errors(model, data, n), distance]


def figures_1_and_2(surface, model, repeat):
    """Draw Example 1's PE at n = 100, and the quantiles of its errors."""
    shares = repeat(explained, 1, 100).mean(axis=0)
    print(
        f"Figure 1: without alpha, PE is lowest at k = {surface[0].argmin()}, "
        f"with {surface[0].min():.3f} (paper: 3, 0.031). 3, 5 and 10 "
        f"components explain {shares[[2, 4, 9]].round(2)} (0.70, 0.85, 0.94)."
    )
    projected = stats.zscore(repeat(projected_error, model, 1, 100))
    figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
    axes[0].plot(surface[0], "o-")
    axes[0].set(xlabel="k", ylabel="PE", title="alpha = 0", xticks=[0, 10, 20])
    for k in (1, 3, 5, 10, 20):
        axes[1].semilogx(ALPHAS[1:], surface[1:, k], label=f"k = {k}")
    axes[1].set(xlabel="alpha", ylabel="PE")
    axes[1].legend()
    for name, values in zip(["curve", "mean"], projected.T, strict=True):
        quantiles, (*_, correlation) = stats.probplot(values)
        axes[2].plot(*quantiles, ".", label=f"against the {name}")
        print(f"Figure 2: QQ correlation {correlation:.3f} for the {name}.")
    axes[2].axline((0, 0), slope=1, color="grey")
    axes[2].set(xlabel="normal quantile", ylabel="standardised error")
    axes[2].legend()
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/far_tuning.png", dpi=100)


def explained(example, n, seed):
    """Return the cumulative shares of the first 20 eigenvalues."""
    data = simulate(example, n, seed)
    model = ffts.TikhonovRegression(1, alpha=0, **AS_IN_PAPER)
    eigenvalues = model.fit(data.X[:n], data.y[:n]).eigenvalues_
    return np.cumsum(eigenvalues[:20]) / eigenvalues.sum()


def projected_error(model, example, n, seed):
    """Project the next prediction's errors on a random direction.

    The first is against the observed curve, as the paper prints it, and the
    second against its noise-free mean.
    """
    data = simulate(example, n, seed)
    predicted = model.fit(data.X[:n], data.y[:n]).predict(data.X[n:])[0]
    direction = np.random.default_rng(seed).uniform(size=101)
    return [
        (predicted - truth[n]).data_matrix.ravel() @ direction
        for truth in (data.y, data.mean)
    ]


def main():
    """Print a table for each example and sample size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--examples", type=int, nargs="+", default=[1, 2])
    args = parser.parse_args()
    seeds = range(args.runs)

    def repeat(function, *arguments):
        return np.array(
            Parallel(-1)(delayed(function)(*arguments, s) for s in seeds)
        )

    for (example, n), published in PAPER.items():
        if example not in args.examples:
            continue
        surface = repeat(error_surface, example, n).mean(axis=0)
        a, k = np.unravel_index(surface.argmin(), surface.shape)
        oracle = ffts.TikhonovRegression(k, alpha=ALPHAS[a], **AS_IN_PAPER)
        models = {
            f"oracle: k={k}, alpha={ALPHAS[a]:.2g}": oracle,
            "tuned, no intercept": ffts.TikhonovRegression(**AS_IN_PAPER),
            "KFold(5), no intercept": ffts.TikhonovRegression(
                cv=KFold(5), **AS_IN_PAPER
            ),
            "every default": ffts.TikhonovRegression(),
        }
        rows = {"paper": [*published, np.nan, np.nan]}
        for name, model in models.items():
            runs = repeat(measure, model, example, n)
            rows[name] = [*runs.mean(0), runs[:, 0].std() / np.sqrt(len(runs))]
        *literal, distance = repeat(system_19, oracle, example, n).mean(0)
        rows["system (19)"] = [*literal, np.nan, np.nan]
        print(f"\nExample {example}, n = {n}")
        table = pd.DataFrame(rows, index=COLUMNS).T
        print(table.round(4).to_string(na_rep=""))
        print(f"(19) differs from our kernels by {distance:.1%}.", flush=True)
        if (example, n) == (1, 100):
            figures_1_and_2(surface, oracle, repeat)


if __name__ == "__main__":
    main()
