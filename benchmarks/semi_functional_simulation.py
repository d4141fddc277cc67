"""Tables 1 to 3 of Yang, Chen and Zhou. As there, the AR order is known."""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skfda_ffts as ffts

COLUMNS = ["RMSE a1", "RMSE variance", "ISE slope", "ISE g"]
# By the errors' coefficients; rows are n = 400, 800, 1200, each with
# sigma = 0.5 and 1. The paper's "sigma" columns describe the variance.
PAPER = {
    (0.1,): """
        .049 .018 .053 .003  .051 .077 .118 .013  .036 .013 .027 .002
        .033 .050 .055 .006  .028 .010 .019 .001  .030 .043 .039 .005
    """,
    (-0.5,): """
        .043 .018 .052 .003  .044 .072 .111 .009  .032 .012 .025 .002
        .031 .048 .052 .005  .024 .010 .016 .001  .025 .042 .033 .003
    """,
    (0.8,): """
        .032 .017 .050 .018  .033 .071 .124 .066  .022 .012 .024 .009
        .022 .055 .044 .034  .017 .010 .017 .007  .017 .040 .031 .021
    """,
    (
        0.1,
        0.8,
    ): """
        .033 .019 .027 .068  .033 .068 .085 .284  .022 .013 .013 .034
        .022 .054 .033 .109  .018 .011 .009 .022  .018 .040 .021 .085
    """,
    (
        0.5,
        -0.8,
    ): """
        .031 .019 .028 .003  .030 .073 .066 .011  .022 .012 .013 .002
        .021 .050 .037 .005  .018 .011 .009 .002  .017 .042 .020 .004
    """,
}
TABLE_3 = {3: [0.258, 0.346, 0.629, 0.759], 4: [0.256, 0.344, 0.255, 0.341]}
MODELS = {
    "SFLAR": ("z", 1),
    "SFL": ("z", 0),
    "PFLAR": (None, 1),
    "PFL": (None, 0),
}


def estimate(ar, n, sigma, seed):
    """Return one run's squared errors."""
    data = ffts.make_semi_functional(
        n,
        scenario=len(ar),
        ar_coefs=ar,
        sigma=sigma,
        n_points=50,
        random_state=np.random.default_rng([n, int(2 * sigma), seed]),
    )
    model = ffts.SemiFunctionalRegression("z", ar_order=len(ar)).fit(
        data.X, data.y
    )
    z = (np.arange(100) + 0.5) / 100
    # The paper's g holds the intercept, and its curves have mean zero.
    g = model.smooth_effects_["z"](z).ravel() + model.intercept_
    return [
        (model.ar_coefs_[0] - ar[0]) ** 2,
        (model.sigma2_ - sigma**2) ** 2,
        np.mean(
            (model.kernels_["x"].data_matrix - data.kernels["x"].data_matrix)
            ** 2
        ),
        np.mean((g - data.truth["g"](z)) ** 2),
    ]


def forecast(scenario, seed):
    """Return each model's MQE and MRQE on the last 80 rows, fitted once."""
    data = ffts.make_semi_functional(
        scenario=scenario, n_points=50, random_state=seed
    )
    models = {
        name: ffts.Forecaster(
            ffts.SemiFunctionalRegression(smooth and "z_lag0", ar_order=q),
            "y",
            {"x": [0], "z": [0]},
        )
        for name, (smooth, q) in MODELS.items()
    }
    result = ffts.backtest(
        models, data.panel, 80, refit_every=None, progress=False
    )
    return ffts.score_forecasts(result, metrics=["mqe", "mrqe"]).to_numpy()


def main():
    """Print our figures beside the paper's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    seeds = range(parser.parse_args().runs)

    def repeat(function, *arguments):
        runs = np.array(
            Parallel(-1)(delayed(function)(*arguments, s) for s in seeds)
        )
        return runs.mean(axis=0), runs.std(axis=0) / np.sqrt(len(runs))

    designs = [(n, sigma) for n in (400, 800, 1200) for sigma in (0.5, 1)]
    rows, distances = {}, []
    for ar, text in PAPER.items():
        published = np.array(text.split(), float).reshape(6, 4)
        for design, paper in zip(designs, published, strict=True):
            mean, error = repeat(estimate, ar, *design)
            mean[:2] = np.sqrt(mean[:2])
            error[:2] /= 2 * mean[:2]
            # The paper's 500 runs have an error of their own, and are rounded.
            error *= np.sqrt(1 + len(seeds) / 500)
            distances.append(
                np.maximum(np.abs(mean - paper) - 5e-4, 0) / error
            )
            pairs = zip(mean, paper, strict=True)
            rows[str(ar), *design] = [f"{a:.3f} ({b:.3f})" for a, b in pairs]
    print("Ours (paper), by AR coefficients, n and sigma")
    print(pd.DataFrame(rows, index=COLUMNS).T.to_string())
    close = np.sum(np.less(distances, 3), axis=0)
    print(f"Of 30, within three Monte Carlo errors: {close}")
    for scenario, paper in TABLE_3.items():
        mean, error = repeat(forecast, scenario)
        table = pd.DataFrame(mean, MODELS, ["MQE", "MRQE"])
        table = table.assign(error=error[:, 0], paper=paper)
        print(f"\nScenario {scenario}\n{table.round(3)}")


if __name__ == "__main__":
    main()
