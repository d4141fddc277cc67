"""Otto and Winter's Tables 2 and 3, on day-ahead prices.

``counts`` is Table 2, the numbers of factors on all German weekdays.
``forecasts`` is Table 3: the last 520 weekdays, on a rolling window, tuned
once before them. ``fewer`` asks whether the default should keep fewer
factors, on the rows before the test periods of 16 panels.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoLarsIC
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skfda_ffts as ffts

TABLE_2 = (5, 4, 4, 5, 4, 4, 5, 4, 3)
METRICS = ["rmae", "mae", "rmse"]
TABLE_3 = {
    "DE": {
        "factor": (0.47, 4.20, 6.46),
        "lasso": (0.45, 4.04, 6.36),
        "expert": (0.69, 6.17, 10.11),
        "naive": (1.00, 8.88, 14.55),
    },
    "NP": {
        "factor": (0.55, 2.26, 4.30),
        "lasso": (0.48, 1.97, 3.91),
        "expert": (0.68, 2.77, 5.09),
        "naive": (1.00, 4.08, 7.02),
    },
    "PJM": {
        "factor": (0.71, 4.54, 6.96),
        "lasso": (0.67, 4.30, 6.89),
        "expert": (0.72, 4.62, 7.20),
        "naive": (1.00, 6.38, 10.76),
    },
}
DAILY = """DE NP PJM price_de_2015_2020 gefcom2014_load postcovid_load
    water_bwdf uci_air_quality bikes_washington calls_bank solar_gefcom2014
    wind_gefcom2014""".split()  # noqa: SIM905
SLOWER = ["yields_us_monthly", "fertility_norway", "mortality_hmd", "el_nino"]


def weekdays(market):
    """Return a market's prices and forecasts from Monday to Friday."""
    panel = ffts.fetch_electricity_prices(market)
    return panel.sel(time=panel.get_index("time").day_of_week < 5)


def model_26(regressor, panel, window=None):
    """Return the paper's regression (26)."""
    lags = {n: [1, 2, 5] if n == "price" else [0, 1, 5] for n in panel}
    return ffts.Forecaster(
        regressor, "price", lags, ["weekday"], window=window, persistence=0
    )


def counts():
    """Print the numbers of factors, and how flat the validation error is."""
    panel = weekdays("DE")
    # The paper's criterion depends on the units: these are the R package's.
    panel.update(panel[["load", "renewables"]] / 1000)
    panel = panel.assign_coords(grid=np.arange(24) / 24)

    def fit(**options):
        regressor = ffts.FactorRegression(**options)
        return model_26(regressor, panel).fit(panel).regressor_

    default = fit()
    fits = {
        "gamma=93, standardize=False": fit(gamma=93, standardize=False),
        "gamma=80, standardize=False": fit(gamma=80, standardize=False),
        "tuned daily, standardize=False": fit(cv=622, standardize=False),
        "every default": default,
        "gamma=10_000": fit(gamma=10_000),
    }
    rows = {name: fitted.n_factors_ for name, fitted in fits.items()}
    rows["supported_factors()"] = default.supported_factors().to_dict()
    rows["paper"] = dict(zip(default.n_factors_, TABLE_2, strict=True))
    print(pd.DataFrame(rows).T.to_string())
    daily = fits["tuned daily, standardize=False"].best_params_["gamma"]
    print(f"Tuned daily, gamma is {daily:.0f} (paper 93).")
    kernels = fits["gamma=80, standardize=False"].kernels_
    price, load = (
        kernels[name].data_matrix[0, ..., 0]
        for name in ("price_lag1", "load_lag0")
    )
    print(
        f"Figure 3: {price[18, 19]:.2f} from yesterday's 20th hour to today's "
        f"19th (paper 4.92); {load[7, 7]:.2f} from load in the 8th (21.64)."
    )

    print("\nThe default's validation MSE over its minimum, where under 1.02")
    gammas, errors = default.cv_results_["gamma"], default.cv_results_["mse"]
    for gamma, ratio in zip(gammas, errors / errors.min(), strict=True):
        if ratio < 1.02:
            found = fit(gamma=gamma).n_factors_.values()
            print(f"gamma {gamma:7.0f}: {ratio:.4f}, factors", *found)


def forecasts():
    """Print each market's errors beside the paper's."""
    warnings.filterwarnings("ignore", "Regressors in active set degenerate")
    lasso = make_pipeline(StandardScaler(), LassoLarsIC("bic"))
    for market, published in TABLE_3.items():
        panel = weekdays(market)
        names = [
            f"{name}_lag{lag}"
            for name, lags in model_26(None, panel).lags.items()
            for lag in lags
        ]
        regressors = {
            "factor": ffts.FactorRegression(
                dict(zip(names, TABLE_2, strict=True))
            ),
            "factor, defaults": ffts.FactorRegression(),
            "Tikhonov": ffts.TikhonovRegression(),
            "lasso": ffts.PointwiseRegression(lasso, concurrent=False),
        }
        models = {n: model_26(r, panel, 1035) for n, r in regressors.items()}
        models["expert"] = ffts.ExpertForecaster("price", window=1035)
        naive = {"naive": ffts.NaiveForecaster("price", lag=5)}
        rows = {}
        for name, model in (models | naive).items():
            result = ffts.backtest(
                {name: model} | naive,
                panel,
                520,
                refit_every=20 if name == "lasso" else 1,
                progress=False,
            )
            scores = ffts.score_forecasts(result, metrics=METRICS).loc[name]
            rows[name] = [*scores, *published.get(name, [np.nan] * 3)]
        columns = pd.MultiIndex.from_product([["ours", "paper"], METRICS])
        table = pd.DataFrame(rows, columns).T.round(2)
        print(f"\n{market}\n{table.to_string(na_rep='')}", flush=True)


class FewerFactors(ffts.FactorRegression):
    """Takes the lowest gamma whose error is within a share of the best."""

    def __init__(self, n_factors="auto", *, gamma="auto", tolerance=0.0):
        super().__init__(n_factors, gamma=gamma)
        self.tolerance = tolerance

    def solve_sample(self, layout, sample):
        """Tune as usual, and then fit again with the lower gamma."""
        super().solve_sample(layout, sample)
        if self.cv_results_:
            errors = self.cv_results_["mse"]
            is_close = errors <= errors.min() * (1 + self.tolerance)
            self.gamma = self.cv_results_["gamma"][is_close.argmax()]
            super().solve_sample(layout, sample)
            self.gamma = "auto"


def fewer():
    """Print the MAE of rules that keep fewer factors, over the default's."""
    import tasks  # it needs SKFDA_FFTS_DATA

    warnings.simplefilter("ignore")
    regressors = {"default": ffts.FactorRegression()} | {
        f"{share:.1%}": FewerFactors(tolerance=share)
        for share in (0.005, 0.01, 0.02, 0.05)
    }
    rows = {}
    for name in DAILY + SLOWER:
        task = tasks.load(name).earlier()
        lags = {task.target: [1, 2, 7] if name in DAILY else [1]}
        lags |= {known: [0] for known in task.known[:3]}
        calendar = ["weekday"] if name in DAILY else None
        result = ffts.backtest(
            {
                rule: ffts.Forecaster(
                    regressor, task.target, lags, calendar, persistence=0
                )
                for rule, regressor in regressors.items()
            },
            task.panel,
            task.test_size,
            refit_every=max(task.test_size // 12, 1),
            retune_every=max(task.test_size // 6, 1),
            progress=False,
        )
        mae = ffts.score_forecasts(result)["mae"]
        rows[name] = mae / mae["default"]
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(table.round(3))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (counts, forecasts, fewer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
