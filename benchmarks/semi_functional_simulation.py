"""Tables 1 to 4 of Yang, Chen and Zhou. As there, the AR order is given.

The paper's figures are in brackets. Table 4 is on the US Energy Information
Administration's data, which is downloaded once.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from skfda import FDataGrid
from skfda.representation.basis import BSplineBasis

import skfda_ffts as ffts

DESIGNS = list(product([400, 800, 1200], [0.5, 1]))  # n and sigma
# By the errors' coefficients, with a row for each design. The columns are the
# bias and RMSE of each coefficient and of the variance, which the paper calls
# sigma; the ISE of the slope and of g; and the MSPE.
PAPER = {
    "0.1": """
         .003  .049 -.004  .018  .053  .003  .005
        -.002  .051 -.016  .077  .118  .013  .018
        -.001  .036 -.001  .013  .027  .002  .003
        -.004  .033 -.012  .050  .055  .006  .009
         .000  .028  .000  .010  .019  .001  .002
         .000  .030 -.007  .043  .039  .005  .006
    """,
    "-0.5": """
         .002  .043 -.003  .018  .052  .003  .004
        -.004  .044 -.016  .072  .111  .009  .013
         .000  .032 -.001  .012  .025  .002  .002
        -.001  .031 -.006  .048  .052  .005  .007
         .000  .024  .000  .010  .016  .001  .002
        -.002  .025 -.006  .042  .033  .003  .005
    """,
    "0.8": """
        -.006  .032 -.003  .017  .050  .018  .019
        -.007  .033 -.020  .071  .124  .066  .069
        -.005  .022 -.002  .012  .024  .009  .010
        -.003  .022 -.005  .055  .044  .034  .035
        -.003  .017  .000  .010  .017  .007  .007
        -.002  .017 -.006  .040  .031  .021  .022
    """,
    "0.1 0.8": """
        -.002  .033 -.016  .036 -.003  .019  .027  .068  .068
        -.005  .033 -.011  .035 -.017  .068  .085  .284  .284
        -.004  .022 -.005  .022 -.001  .013  .013  .034  .034
        -.002  .022 -.007  .022 -.011  .054  .033  .109  .110
        -.004  .018 -.004  .017  .001  .011  .009  .022  .022
        -.001  .018 -.003  .018 -.008  .040  .021  .085  .085
    """,
    "0.5 -0.8": """
        -.002  .031  .000  .030 -.005  .019  .028  .003  .004
        -.002  .030 -.001  .030 -.025  .073  .066  .011  .013
        -.001  .022  .001  .021 -.001  .012  .013  .002  .002
         .002  .021 -.001  .021 -.010  .050  .037  .005  .006
        -.002  .018  .001  .018  .001  .011  .009  .002  .002
         .001  .017  .000  .017 -.008  .042  .020  .004  .004
    """,
}
# The smooth covariate, if any, and the AR order.
MODELS = {
    "SFLAR": (True, 1),
    "SFL": (True, 0),
    "PFLAR": (False, 1),
    "PFL": (False, 0),
}
# The MQE and MRQE of those models.
TABLE_3 = {
    3: [[0.258, 0.160], [0.346, 0.214], [0.629, 0.389], [0.759, 0.469]],
    4: [[0.256, 0.175], [0.344, 0.234], [0.255, 0.174], [0.341, 0.233]],
}
TABLE_4 = [
    [0.00017, 0.34483],
    [0.00025, 0.45411],
    [0.00027, 0.47235],
    [0.00030, 0.48765],
]


def regressor(model, covariate):
    """Return one of the paper's four models."""
    smooth, order = MODELS[model]
    return ffts.SemiFunctionalRegression(
        covariate if smooth else None, ar_order=order
    )


def repeat(options, function, *arguments):
    """Return a function's mean over the runs, and its Monte Carlo error."""
    jobs = (delayed(function)(*arguments, s) for s in range(options.runs))
    runs = np.array(Parallel(options.n_jobs)(jobs))
    return runs.mean(axis=0), runs.std(axis=0) / np.sqrt(len(runs))


def beside(ours, paper, digits=3):
    """Return our figures as text, each with the paper's in brackets."""
    join = np.vectorize(lambda a, b: f"{a:.{digits}f} ({b:.{digits}f})")
    return join(ours, paper)


def estimation_errors(ar, n, sigma, seed):
    """Return one run's errors; those of parameters also squared."""
    data = ffts.make_semi_functional(
        n,
        scenario=len(ar),
        ar_coefs=ar,
        sigma=sigma,
        n_points=50,
        random_state=np.random.default_rng([n, int(2 * sigma), seed]),
    )
    model = ffts.SemiFunctionalRegression("z", ar_order=len(ar))
    model.fit(data.X, data.y)
    errors = np.append(model.ar_coefs_ - ar, model.sigma2_ - sigma**2)
    slope = model.kernels_["x"].data_matrix - data.kernels["x"].data_matrix
    z = (np.arange(100) + 0.5) / 100
    # The paper's g holds the intercept, and its curves have mean zero.
    g = model.smooth_effects_["z"](z).ravel() + model.intercept_
    return [
        *np.column_stack([errors, errors**2]).ravel(),
        np.mean(slope**2),
        np.mean((g - data.truth["g"](z)) ** 2),
        np.mean((model.predict(data.X) - data.mean) ** 2),
    ]


def estimation(options):
    """Print Tables 1 and 2."""
    distances = []
    for key, text in PAPER.items():
        ar, rows = np.array(key.split(), float), {}
        published = np.array(text.split(), float).reshape(len(DESIGNS), -1)
        for design, paper in zip(DESIGNS, published, strict=True):
            mean, error = repeat(options, estimation_errors, ar, *design)
            squared = slice(1, -3, 2)
            mean[squared] = np.sqrt(mean[squared])
            error[squared] /= 2 * mean[squared]
            # The paper's 500 runs have an error of their own, and are rounded.
            error *= np.sqrt(1 + options.runs / 500)
            distances += [*np.maximum(np.abs(mean - paper) - 5e-4, 0) / error]
            rows[design] = beside(mean, paper)
        names = [f"a{lag + 1}" for lag in range(len(ar))] + ["variance"]
        columns = [f"{s} {name}" for name in names for s in ("bias", "RMSE")]
        table = pd.DataFrame(rows, [*columns, "ISE slope", "ISE g", "MSPE"])
        print(f"\nAR coefficients {key}, by n and sigma")
        print(table.T.to_string(), flush=True)
    close = np.sum(np.less(distances, 3))
    print(f"Within three Monte Carlo errors: {close} of {len(distances)}")


def forecast_errors(scenario, seed):
    """Return each model's MQE and MRQE on the last 80 rows, fitted once."""
    data = ffts.make_semi_functional(
        scenario=scenario, n_points=50, random_state=seed
    )
    lags = {"x": [0], "z": [0]}
    models = {
        name: ffts.Forecaster(regressor(name, "z_lag0"), "y", lags)
        for name in MODELS
    }
    result = ffts.backtest(
        models, data.panel, 80, refit_every=None, progress=False
    )
    # This table, unlike Table 4, divides by the test rows' variance.
    result = result.drop_vars("historical_variance")
    return ffts.score_forecasts(result, metrics=["mqe", "mrqe"]).to_numpy()


def forecasts(options):
    """Print Table 3."""
    for scenario, paper in TABLE_3.items():
        mean, error = repeat(options, forecast_errors, scenario)
        table = pd.DataFrame(beside(mean, paper), MODELS, ["MQE", "MRQE"])
        table["Monte Carlo error of the MQE"] = error[:, 0].round(3)
        print(f"\nScenario {scenario}\n{table.to_string()}")


def sales_panel():
    """Return the monthly log growth to 2015, raw and smoothed, and prices."""
    panel = ffts.fetch_us_electricity_sales()
    growth = np.diff(np.log(panel["sales"].to_numpy().ravel()), append=np.nan)
    panel["growth"] = (("time", "grid"), growth.reshape(-1, 12))
    panel = panel.sel(time=slice(2015))
    months = panel["grid"].to_numpy()
    curves = FDataGrid(panel["growth"].to_numpy(), months)
    smoothed = curves.to_basis(BSplineBasis((1, 12), n_basis=10))(months)
    return panel.assign(smoothed=(("time", "grid"), smoothed[..., 0]))


def sales_scores(panel, curve):
    """Return the MQE and MRQE in 2015, from last year's curve."""
    lags = {curve: 1, "price": 1}
    models = {
        name: ffts.Forecaster(
            regressor(name, "price_lag1"), "growth", lags, persistence=0
        )
        for name in MODELS
    }
    models["last year"] = ffts.NaiveForecaster("growth")
    result = ffts.backtest(models, panel, test_size=1, progress=False)
    return ffts.score_forecasts(result, metrics=["mqe", "mrqe"])


def sales(_):
    """Print Table 4, from our usual model and from the paper's steps."""
    panel = sales_panel()
    by_month = [
        sales_scores(
            panel.assign(growth=panel["growth"].sel(grid=month, drop=True)),
            "smoothed",
        )
        for month in panel["grid"]
    ]
    for title, scores in {
        "One model of the whole curve": sales_scores(panel, "growth"),
        "One model for each month, on smoothed curves": sum(by_month) / 12,
    }.items():
        table = scores.map("{:.5f}".format)
        table.iloc[:4] = beside(scores[:4], TABLE_4, digits=5)
        print(f"\n{title}\n{table.to_string()}")


PARTS = {part.__name__: part for part in (estimation, forecasts, sales)}


def main():
    """Run the parts that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    for name in options.parts:
        PARTS[name](options)


if __name__ == "__main__":
    main()
