"""Daily refits on German prices, beside plain NumPy and other libraries."""

from functools import partial
from itertools import pairwise

import numpy as np
from skfda import FDataGrid
from skfda.ml.regression import FPLSRegression
from sklearn.linear_model import Lasso, LassoLarsIC

import skfda_ffts as ffts

from . import race, timed

LAGS = {"price": [1, 2, 5], "load": [0, 1, 5], "renewables": [0, 1, 5]}
WINDOW, ORIGINS = 1035, 520


def weekdays():
    """Return Otto and Winter's panel, and the counts of their criterion."""
    panel = ffts.fetch_electricity_prices("DE")
    panel = panel.sel(time=panel.get_index("time").day_of_week < 5)
    panel.update(panel[["load", "renewables"]] / 1000)
    panel = panel.assign_coords(grid=np.arange(24) / 24)
    regressor = ffts.FactorRegression(gamma=93, standardize=False)
    model = ffts.Forecaster(regressor, "price", LAGS, ["weekday"])
    return panel, model.fit(panel).regressor_.n_factors_


def arrays(panel):
    """Return the lagged curves, the weekday dummies and the response."""
    curves = [
        panel[name].to_numpy()[5 - lag : -lag or None]
        for name, lags in LAGS.items()
        for lag in lags
    ]
    days = np.eye(5)[panel.get_index("time").day_of_week[5:]]
    return curves, days, panel["price"].to_numpy()[5:]


def bare_fit(curves, days, y, counts):
    """Fit a factor regression from scratch, with no checks or labels."""
    centred, loadings = y - y.mean(axis=0), []
    for x, count in zip(curves, counts, strict=True):
        cross = x.T @ centred
        loadings.append(np.linalg.eigh(cross @ cross.T)[1][:, -count:])
    z = np.hstack([*map(np.matmul, curves, loadings), days])
    return loadings, z, np.linalg.solve(z.T @ z, z.T @ y)


def bare_backtest(curves, days, y, counts):
    """Refit at every origin."""
    forecasts = []
    for end in range(len(y) - ORIGINS, len(y)):
        rows = slice(max(0, end - WINDOW), end)
        loadings, _, slopes = bare_fit(
            [x[rows] for x in curves], days[rows], y[rows], counts
        )
        today = map(np.matmul, [x[end] for x in curves], loadings)
        forecasts.append(np.hstack([*today, days[end]]) @ slopes)
    return np.array(forecasts)


def factor_backtest():
    """Time the paper's backtest, which gives the last curve no weight."""
    panel, counts = weekdays()
    model = ffts.Forecaster(
        ffts.FactorRegression(counts),
        "price",
        LAGS,
        ["weekday"],
        window=WINDOW,
        persistence=0,
    )
    (ours, bare), (result, plain) = race(
        partial(ffts.backtest, model, panel, ORIGINS, progress=False),
        partial(bare_backtest, *arrays(panel), counts.values()),
        rounds=7,
    )
    gap = np.abs(result["forecast"].squeeze() - plain).max().item()
    print(
        f"Factor backtest: {ours:.2f} s, bare NumPy {bare:.2f} s: "
        f"{bare / ours:.1f} times as fast; forecasts differ by {gap:.0e}"
    )


def bare_errors(curves, days, y, counts):
    """Fit, and take the paper's corrected standard errors."""
    curves, y = [x - x.mean(axis=0) for x in curves], y - y.mean(axis=0)
    days = days[:, 1:] - days[:, 1:].mean(axis=0)
    loadings, z, slopes = bare_fit(curves, days, y, counts)
    pull, u = z @ np.linalg.inv(z.T @ z), y - z @ slopes
    errors, edges = [], np.cumsum([0, *counts])
    for x, psi, (i, j) in zip(curves, loadings, pairwise(edges), strict=True):
        c, e = pull[:, i:j] @ psi.T, x - z[:, i:j] @ psi.T
        cross = z[:, i:j].T @ y
        a = y @ cross.T / (cross**2).sum(axis=1) @ slopes[i:j]
        squares = (u**2).T @ c**2 + 2 * (u * a).T @ (c * e) + (a**2).T @ e**2
        errors.append(len(y.T) * np.sqrt(squares))
    return errors


def standard_errors():
    """Time one fit with the paper's nine surfaces of standard errors."""
    panel, counts = weekdays()
    regressor = ffts.FactorRegression(counts, cov_type="corrected")
    model = ffts.Forecaster(
        regressor, "price", LAGS, ["weekday"], persistence=0
    )

    def fit():
        return [*map(model.fit(panel).regressor_.inference, counts)]

    (ours, bare), (found, plain) = race(
        fit, partial(bare_errors, *arrays(panel), counts.values()), rounds=30
    )
    gap = np.abs(np.divide([f["std_error"] for f in found], plain) - 1).max()
    print(
        f"Fit with standard errors: {1000 * ours:.0f} ms, bare NumPy "
        f"{1000 * bare:.0f} ms: {ours / bare:.1f} times as long; they differ "
        f"by {gap:.0e}"
    )


def refits(count=200):
    """Time each regressor's backtest beside a loop of ``fit``, once tuned."""
    panel, _ = weekdays()
    start = panel.sizes["time"] - count

    def model(regressor):
        return ffts.Forecaster(regressor, "price", LAGS, ["weekday"])

    def anew(tuned, end):
        fitted = model(tuned).fit(panel.isel(time=slice(end)))
        return fitted.forecast(future=panel)["forecast"][0]

    for regressor in [
        ffts.FactorRegression(),
        ffts.TikhonovRegression(),
        ffts.TriangulatedRegression(),
        ffts.SieveRegression(),
        ffts.SemiFunctionalRegression(),
        ffts.PointwiseRegression(),
        ffts.RidgeRegression(),
    ]:
        first = model(regressor).fit(panel.isel(time=slice(start)))
        tuned = regressor.set_params(**first.regressor_.best_params_)
        ours, result = timed(
            ffts.backtest, model(tuned), panel, count, progress=False
        )
        sample = range(10, count, 20)
        times, plain = zip(
            *(timed(anew, tuned, start + i) for i in sample), strict=True
        )
        found = result["forecast"].squeeze().to_numpy()[sample]
        print(
            f"{type(regressor).__name__}: {1000 * ours / count:.1f} ms a "
            f"refit, {np.mean(times) * count / ours:.1f} times as fast as "
            "fit and forecast; they differ by "
            f"{np.abs(found - plain).max():.0e}"
        )


def steps(count=200):
    """Time a FAR(7) one day ahead and seven, whose steps share their work."""
    panel = ffts.fetch_electricity_prices("DE")
    model = ffts.Forecaster(ffts.TikhonovRegression(), "price", 7)
    run = partial(ffts.backtest, model, panel, count, progress=False)
    (one, seven), _ = race(run, partial(run, horizon=7), rounds=2)
    print(f"FAR(7), 7 horizons: {seven / one:.1f} times as long as one")


def rivals(count=100):
    """Time one-lag models of the price alone, on the same origins."""
    from fdars.fts import ftsm_forecast

    price = weekdays()[0]["price"]
    y, grid = np.ascontiguousarray(price), price["grid"].to_numpy()
    ends = range(len(y) - count, len(y))

    def ours(model):
        result = ffts.backtest(model, price, count, progress=False)
        return result["forecast"].squeeze().to_numpy()

    def fpls(end):
        curves = FDataGrid(y[:end], grid)
        model = FPLSRegression(n_components=6).fit(curves[:-1], curves[1:])
        return model.predict(curves[-1]).data_matrix.ravel()

    runs = {
        "FAR(1)": lambda: ours(ffts.Forecaster(ffts.TikhonovRegression())),
        "principal components, VAR": lambda: ours(
            ffts.PrincipalComponentForecaster(method="var")
        ),
        "fdars ftsm_forecast": lambda: [
            ftsm_forecast(y[:end], grid, 1, 6)["forecast"][0] for end in ends
        ],
        "scikit-fda FPLSRegression": lambda: [*map(fpls, ends)],
    }
    for name, run in runs.items():
        seconds, forecasts = timed(run)
        mae = np.abs(y[-count:] - forecasts).mean()
        print(
            f"{name}: {1000 * seconds / count:.1f} ms an origin, MAE {mae:.2f}"
        )


def lear_origin(panel, end, windows=(364, 728, 1092, 1456)):
    """Forecast one day with a lasso for each hour and window.

    The windows are longer than the 247 columns, as ``LassoLarsIC`` needs.
    """
    lags = {"price": [1, 2, 3, 7], "load": [0, 1, 7], "renewables": [0, 1, 7]}
    forecasts = []
    for window in windows:
        rows, columns, scales = np.arange(end - window, end + 1), [], {}
        for name, own in lags.items():
            values = panel[name].to_numpy()
            centre = np.median(values[rows[:-1]])
            spread = 1.4826 * np.median(np.abs(values[rows[:-1]] - centre))
            scales[name] = (
                centre,
                spread,
                np.arcsinh((values - centre) / spread),
            )
            columns += [scales[name][2][rows - lag] for lag in own]
        x = np.hstack([*columns, np.eye(7)[rows % 7]])
        centre, spread, y = scales["price"]
        for hour in y[rows[:-1]].T:
            alpha = LassoLarsIC("aic").fit(x[:-1], hour).alpha_
            lasso = Lasso(alpha, max_iter=2500, tol=1e-3, precompute=True)
            value = lasso.fit(x[:-1], hour).predict(x[-1:])[0]
            forecasts.append(centre + spread * np.sinh(value))
    return np.reshape(forecasts, (-1, 24)).mean(axis=0)


def lear(count=100):
    """Time the automatic model, tuning included, beside a LEAR ensemble."""
    panel = ffts.fetch_electricity_prices("DE")
    model = ffts.AutoForecaster("price", known=["load", "renewables"])
    ours, _ = timed(ffts.backtest, model, panel, count, progress=False)
    ends = panel.sizes["time"] - np.array([1, count])
    theirs = np.mean([timed(lear_origin, panel, end)[0] for end in ends])
    print(
        f"AutoForecaster: {ours / count:.2f} s an origin, LEAR {theirs:.1f} "
        f"s: {theirs * count / ours:.0f} times as fast"
    )


def lightgbm():
    """Backtest 56 days beside mlforecast's 300 trees, refitted weekly."""
    from rivals import LightGBM

    panel, known = ffts.fetch_electricity_prices("DE"), ["load", "renewables"]
    run = partial(ffts.backtest, panel=panel, test_size=56, progress=False)
    (ours, theirs), results = race(
        partial(run, ffts.AutoForecaster("price", known)),
        partial(run, LightGBM("price", known), refit_every=7),
        rounds=2,
    )
    errors = [ffts.score_forecasts(r)["mae"].item() for r in results]
    print(
        f"56 days: {ours:.1f} s, {theirs / ours:.1f} times the speed of "
        f"LightGBM; MAE {errors[0]:.2f} against {errors[1]:.2f}"
    )
