"""Chen, Koch and Xu's Table 1: fit on 700 rows, forecast the next 100."""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skfda_ffts as ffts

SETTINGS = {
    "defaults": {},
    "paper's penalties": {
        "degree": 2,
        "group_penalty": 0.004,
        "element_penalty": 0.025,
        "relax": False,
        "standardize": False,
    },
}


def measure(n_scalars, options, seed):
    """Return one run's rates of false selection, and its errors."""
    data = ffts.make_pfar(n_scalars=n_scalars, random_state=seed)
    model = ffts.SieveRegression(groups=data.truth["groups"], **options)
    model.fit(data.X[:700], data.y[:700])
    rates = ffts.score_selection(model, data.truth["support"])

    def squared(first, second):
        return np.mean((first.data_matrix - second.data_matrix) ** 2)

    error = squared(model.predict(data.X[700:]), data.y[700:])
    return {
        **{f"FZ {kind}": rate for kind, rate in rates["false_zero"].items()},
        **{
            f"FN {kind}": rate for kind, rate in rates["false_nonzero"].items()
        },
        "MSE beta": sum(
            squared(model.kernels_[n], k) for n, k in data.kernels.items()
        ),
        "MSE gamma": sum(
            squared(model.scalar_coefs_[n], c)
            for n, c in data.scalar_coefs.items()
        ),
        "error / floor": error / squared(data.mean[700:], data.y[700:]),
    }


def main():
    """Print a table for each number of scalars."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    seeds = range(parser.parse_args().runs)
    for d in (20, 200):
        table = {
            name: pd.DataFrame(
                Parallel(-1)(delayed(measure)(d, options, s) for s in seeds)
            ).mean()
            for name, options in SETTINGS.items()
        }
        print(f"\nd = {d}\n{pd.DataFrame(table).round(4)}", flush=True)


if __name__ == "__main__":
    main()
