"""Chen, Koch and Xu's Table 1, for each degree of the sieve.

FZ is the share of active terms that are dropped, and FN that of null terms
that are kept. With the paper's penalties the fit is on rows 1 to 600, as
theirs is. The tuned models get 700 rows. All forecast the last 100.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skfda_ffts as ffts

COLUMNS = [
    *("FZ curves", "FN curves", "FZ scalars", "FN scalars"),
    *("FZ groups", "FN groups", "MSE beta", "MSE gamma", "inMSE", "outMSFE"),
]
# By the number of scalars and the degree: both penalties, and then COLUMNS.
TABLE_1 = {
    20: {
        0: (0.025, 0.004, 0, 0.17, 0, 0.02, 0, 0.09, 4.25, 18.8, 8.74, 8.73),
        1: (0.025, 0.004, 0, 0.51, 0, 0.02, 0, 0.26, 2.03, 9.43, 5.70, 5.71),
        2: (0.025, 0.004, 0, 0.51, 0, 0.03, 0, 0.26, 0, 0.13, 1.14, 1.12),
        3: (0.021, 0.004, 0, 0.47, 0, 0.05, 0, 0.24, 0, 0.11, 1.14, 1.12),
        4: (0.021, 0.003, 0, 0.46, 0, 0.05, 0, 0.23, 0, 0.12, 1.14, 1.12),
        5: (0.020, 0.003, 0, 0.46, 0, 0.05, 0, 0.23, 0, 0.10, 1.14, 1.12),
        10: (0.020, 0.003, 0, 0.44, 0, 0.06, 0, 0.22, 0, 0.12, 1.14, 1.13),
    },
    200: {
        0: (0.028, 0.007, 0, 0.19, 0.01, 0.02, 0, 0.25, 2.72, 15.49, 11.71, 11.85),  # noqa: E501
        1: (0.025, 0.004, 0, 0.56, 0, 0.01, 0, 0.32, 0.94, 8.54, 9.30, 9.32),
        2: (0.025, 0.004, 0, 0.66, 0, 0.01, 0, 0.35, 0, 0.11, 1.24, 1.22),
        3: (0.025, 0.004, 0, 0.61, 0, 0.01, 0, 0.31, 0, 0.12, 1.24, 1.22),
        4: (0.025, 0.004, 0, 0.56, 0, 0.01, 0, 0.29, 0, 0.12, 1.24, 1.22),
        5: (0.025, 0.004, 0, 0.53, 0, 0.01, 0, 0.22, 0, 0.12, 1.24, 1.22),
        10: (0.025, 0.004, 0, 0.45, 0, 0.01, 0, 0.23, 0, 0.15, 1.25, 1.22),
    },
}  # fmt: skip
AS_IN_PAPER = {"tuning": "minimum", "relax": False, "standardize": False}


def squared(first, second):
    """Return the mean squared difference of two sets of curves."""
    return np.mean((first.data_matrix - second.data_matrix) ** 2)


def measure(n_scalars, n_rows, options, seed):
    """Return one run's COLUMNS, and its forecast error over the noise's."""
    data = ffts.make_pfar(n_scalars=n_scalars, random_state=seed)
    model = ffts.SieveRegression(groups=data.truth["groups"], **options)
    model.fit(data.X[:n_rows], data.y[:n_rows])
    predicted = model.predict(data.X)
    error = squared(predicted[700:], data.y[700:])
    return [
        *ffts.score_selection(model, data.truth["support"]).to_numpy().flat,
        sum(squared(model.kernels_[n], k) for n, k in data.kernels.items()),
        sum(
            squared(model.scalar_coefs_[name], curve)
            for name, curve in data.scalar_coefs.items()
        ),
        squared(predicted[:600], data.y[:600]),
        error,
        error / squared(data.mean[700:], data.y[700:]),
    ]


def main():
    """Print a table for each number of scalars."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    seeds = range(parser.parse_args().runs)

    def average(*arguments):
        runs = Parallel(-1)(delayed(measure)(*arguments, s) for s in seeds)
        return np.mean(runs, axis=0)

    for n_scalars, by_degree in TABLE_1.items():
        rows = {}
        for degree, (element, group, *published) in by_degree.items():
            tuned = {"degree": degree, **AS_IN_PAPER}
            given = tuned | {
                "element_penalty": element,
                "group_penalty": group,
            }
            rows[degree, "paper"] = [*published, np.nan]
            rows[degree, "its penalties"] = average(n_scalars, 600, given)
            rows[degree, "rule (5)"] = average(n_scalars, 700, tuned)
        rows["auto", "defaults"] = average(n_scalars, 700, {})
        table = pd.DataFrame(rows, [*COLUMNS, "over noise"]).T
        print(f"\nd = {n_scalars}, by degree")
        print(table.round(4).to_string(na_rep=""), flush=True)


if __name__ == "__main__":
    main()
