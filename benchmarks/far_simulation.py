"""Tables 1 and 2 of Niu et al., and what automatic tuning reaches.

PE is the squared error against the noise-free mean of ten later curves, and
IMSE the root integrated squared error of a kernel. As in the paper, the
oracle takes the (k, alpha) whose mean PE over all runs is lowest.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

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
    return parts.errors(x[n:], mean, layout.response.weights, ALPHAS)[:, :21]


def measure(model, example, n, seed):
    """Return one run's PE, IMSEs and coverage of the paper's 95% band."""
    data = simulate(example, n, seed)
    model.fit(data.X[:n], data.y[:n])
    mean = data.mean[n:].data_matrix
    lower, upper = (
        b.data_matrix
        for b in model.confidence_band(data.X[n:], method="paper")
    )
    misses = [
        (model.kernels_[name] - kernel).data_matrix[0]
        for name, kernel in data.kernels.items()
    ]
    return [
        np.mean((model.predict(data.X[n:]).data_matrix - mean) ** 2),
        *np.sqrt(np.mean(np.concatenate(misses, axis=2) ** 2, axis=(0, 1))),
        np.mean((lower <= mean) & (mean <= upper)),
    ]


def main():
    """Print a table for each example and sample size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    seeds = range(parser.parse_args().runs)

    def repeat(function, *arguments):
        return np.array(
            Parallel(-1)(delayed(function)(*arguments, s) for s in seeds)
        )

    for (example, n), published in PAPER.items():
        surface = repeat(error_surface, example, n).mean(axis=0)
        a, k = np.unravel_index(surface.argmin(), surface.shape)
        models = {
            f"oracle: k={k}, alpha={ALPHAS[a]:.2g}": ffts.TikhonovRegression(
                k, alpha=ALPHAS[a], **AS_IN_PAPER
            ),
            "tuned, no intercept": ffts.TikhonovRegression(**AS_IN_PAPER),
            "every default": ffts.TikhonovRegression(),
        }
        rows = {"paper": [*published, np.nan, np.nan]}
        for name, model in models.items():
            runs = repeat(measure, model, example, n)
            rows[name] = [*runs.mean(0), runs[:, 0].std() / np.sqrt(len(runs))]
        print(f"\nExample {example}, n = {n}")
        table = pd.DataFrame(rows, index=COLUMNS).T
        print(table.round(4).to_string(na_rep=""), flush=True)


if __name__ == "__main__":
    main()
