"""Chen, Koch and Xu's Tables 2 and 3, on Prague's gas use.

Their six German nodes are private. The protocol is theirs: two years from 1
October, the last 183 days as the test, seven lags, the weather of the day
before, degree 1, and one tuning before the test. Prague has no prices or
renewables, so the scalars are the mean temperature forecast and its heating
degrees. The FAR rivals are the same convolutions without scalars or penalty.
"""

import os
from pathlib import Path

import pandas as pd
from sklearn.linear_model import LassoLarsIC
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skfda_ffts as ffts

HORIZONS = [1, 7, 14]
TEST_SIZE = 183
LAGS = {"consumption": 7, "temperature": 1, "heating": 1}
# The lowest and the highest figure of the six nodes, in percent.
TABLE_3 = {
    "MAPE": ("4.3 to 16.5", "6.4 to 22.8", "8.1 to 24.7"),
    "R2": ("32 to 92", "6 to 87", "0 to 83"),
    "MSCP": ("51 to 74", "50 to 73", "52 to 73"),
    "rMAPE AR(1)": ("5 to 35", "1 to 44", "-3 to 35"),
    "rMAPE AR(7)": ("1 to 21", "2 to 17", "-2 to 21"),
    "rMAPE ARX": ("7 to 33", "1 to 38", "-3 to 21"),
    "rMAPE FAR(1)": ("0 to 13", "0 to 20", "-4 to 24"),
    "rMAPE FAR(7)": ("-2 to 2", "1 to 9", "-5 to 21"),
}
TABLE_2_NODE_M1 = (0.78, -0.07, 0, 0, 0.05, 0, 0.07)


def read_gas():
    """Return the last two gas years, without the meter's drop-outs."""
    path = Path(os.environ["SKFDA_FFTS_DATA"]) / "load/prague_gas.csv"
    table = pd.read_csv(path, index_col="time", parse_dates=True)
    panel = ffts.to_panel(table.loc["2018-10-01":"2020-09-30"])
    use = panel["consumption"]
    temperature = panel["temperature_forecast"].mean("grid", skipna=False)
    return panel.assign(
        consumption=use.where(use > 1000),
        temperature=temperature,
        heating=(15 - temperature).clip(0),
    )


def model(regressor, lags):
    """Return a forecaster that is the regression alone."""
    return ffts.Forecaster(regressor, "consumption", lags, persistence=0)


def table_3(result, name, rivals):
    """Return one model's scores, and its rivals' MAPE relative to it."""
    scores = 100 * ffts.score_forecasts(
        result, "horizon", metrics=["r2", "sign"]
    )
    mape = ffts.score_forecasts(result, "horizon", metrics="mape")["mape"]
    rows = {
        "MAPE": mape[name],
        "R2": scores["r2"][name],
        "MSCP": scores["sign"][name],
    }
    rows = {key: row.map("{:.1f}".format) for key, row in rows.items()}
    for rival in rivals:
        test = ffts.diebold_mariano(
            result,
            name,
            rival,
            loss=lambda actual, forecast: abs(1 - forecast / actual),
            method="textbook",
        )
        stars = (test["p_value"] < 0.1).map({True: "*", False: ""})
        relative = 100 * (mape[rival] / mape[name] - 1)
        rows[f"rMAPE {rival}"] = relative.map("{:.1f}".format) + stars
    return pd.DataFrame(rows).T


def main():
    """Print both tables."""
    panel = read_gas()
    papers = ffts.SieveRegression(1, tuning="minimum", relax=False)
    unpenalised = ffts.SieveRegression(
        1, group_penalty=0, element_penalty=0, relax=False
    )
    lasso = make_pipeline(StandardScaler(), LassoLarsIC("bic"))
    ours = {
        "paper's estimator": model(papers, LAGS),
        "with its degree tuned": model(
            ffts.SieveRegression(tuning="minimum", relax=False), LAGS
        ),
        "defaults": model(ffts.SieveRegression(), LAGS),
    }
    rivals = {
        "AR(1)": model(ffts.PointwiseRegression(), 1),
        "AR(7)": model(ffts.PointwiseRegression(), 7),
        "ARX": model(ffts.PointwiseRegression(lasso), LAGS),
        "FAR(1)": model(unpenalised, 1),
        "FAR(7)": model(unpenalised, 7),
    }

    training = panel.isel(time=slice(-TEST_SIZE))
    fitted = model(papers, LAGS).fit(training).regressor_
    # The first Fourier coefficient on a period of 1 is a kernel's integral.
    integrals = [
        24 * fitted.kernels_[f"consumption_lag{lag}"].data_matrix.mean()
        for lag in range(1, 8)
    ]
    table_2 = {"Prague": integrals, "paper, node M-1": TABLE_2_NODE_M1}
    print("Table 2: the first Fourier coefficient, by lag")
    print(pd.DataFrame(table_2, range(1, 8)).T.round(2))

    result = ffts.backtest(
        ours | rivals, panel, TEST_SIZE, 14, refit_every=7, progress=False
    ).sel(horizon=HORIZONS)
    tables = {name: table_3(result, name, rivals) for name in ours}
    tables["paper's six nodes"] = pd.DataFrame(TABLE_3, HORIZONS).T
    print("\nTable 3 by days ahead, in percent; * is a DM p-value under 0.1")
    print(pd.concat(tables, axis=1).to_string())


if __name__ == "__main__":
    main()
