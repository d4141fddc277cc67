"""The papers' comparisons on real data, beside their published figures.

``prices`` is Otto and Winter's Table 3: the last 520 weekdays, on a rolling
window. ``japan`` is Wang, Guan and Shang's Table 4: 2013 to 2022, on an
expanding one. Everything is tuned once, before the test period.
"""

import sys
import time
import warnings

from sklearn.linear_model import LassoLarsIC
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skfda_ffts as ffts

TABLE_3 = {
    "DE": {"factor": 4.20, "lasso": 4.04, "expert": 6.17, "naive": 8.88},
    "NP": {"factor": 2.26, "lasso": 1.97, "expert": 2.77, "naive": 4.08},
    "PJM": {"factor": 4.54, "lasso": 4.30, "expert": 4.62, "naive": 6.38},
}
TABLE_4 = {
    "triangulated": "0.039 0.047 0.057",
    "UFTS": "0.042 0.053 0.085",
    "MFTS": "0.045 0.060 0.089",
    "MLFTS": "0.046 0.054 0.085",
    "neural": "0.045 0.055 0.055",
}


def prices(market):
    """Print one market's mean absolute errors."""
    panel = ffts.fetch_electricity_prices(market)
    panel = panel.sel(time=panel.get_index("time").day_of_week < 5)
    lags = {
        name: [1, 2, 5] if name == "price" else [0, 1, 5] for name in panel
    }

    def model(regressor):
        return ffts.Forecaster(
            regressor, "price", lags, ["weekday"], window=1035, persistence=0
        )

    models = {
        "factor": model(ffts.FactorRegression()),
        "FAR": model(ffts.TikhonovRegression()),
        "expert": ffts.ExpertForecaster("price", window=1035),
        "naive": ffts.NaiveForecaster("price", lag=5),
    }
    lasso = make_pipeline(StandardScaler(), LassoLarsIC("bic"))
    # The slow ones are refitted every four weeks and every week.
    runs = [
        (models, 1),
        (
            {
                "lasso": model(
                    ffts.PointwiseRegression(lasso, concurrent=False)
                )
            },
            20,
        ),
        ({"auto": ffts.AutoForecaster("price", known=list(panel)[1:])}, 5),
    ]
    print(f"\n{market}: MAE (paper)")
    for group, every in runs:
        result = ffts.backtest(
            group, panel, 520, refit_every=every, progress=False
        )
        for name, mae in ffts.score_forecasts(result)["mae"].items():
            print(
                f"{name:8}{mae:.2f} ({TABLE_3[market].get(name, '-')})",
                flush=True,
            )


def japan(names):
    """Print the MAFE at horizons 1, 5 and 10."""
    regressor = ffts.TriangulatedRegression(significance=None, progress=False)
    models = {
        "naive": ffts.NaiveForecaster(),
        "auto": ffts.AutoForecaster(),
        "neural": ffts.NeuralForecaster(),
        "UFTS": ffts.PrincipalComponentForecaster(),
        "MFTS": ffts.PrincipalComponentForecaster(regions="joint"),
        "MLFTS": ffts.PrincipalComponentForecaster(regions="multilevel"),
        "triangulated": ffts.Forecaster(
            regressor, regions="joint", persistence=0
        ),
    }
    print("\nJapan: MAFE at horizons 1, 5 and 10 (paper)")
    panel = ffts.fetch_japan_mortality()
    for name in names or models:
        start = time.process_time()
        result = ffts.backtest(models[name], panel, 10, 10, progress=False)
        seconds = time.process_time() - start
        scores = ffts.score_forecasts(result, "horizon", metrics="mafe")[
            "mafe"
        ]
        ours = " ".join(f"{scores[h]:.4f}" for h in (1, 5, 10))
        print(
            f"{name:13}{ours} ({TABLE_4.get(name, '-')}), {seconds:.0f} s",
            flush=True,
        )


warnings.filterwarnings("ignore", "Regressors in active set degenerate")
part, *names = sys.argv[1:] or ["both"]
if part != "japan":
    for market in names or TABLE_3:
        prices(market)
if part != "prices":
    japan(names)
