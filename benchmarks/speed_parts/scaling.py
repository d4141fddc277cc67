"""How time and memory grow with rows, grid points, regions and workers."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.signal import lfilter
from skfda import FDataIrregular

import skfda_ffts as ffts

from . import peak, race, timed


def simulate(regions, dates, points):
    """Return rough curves that follow an autoregression."""
    noise = np.random.default_rng(0).normal(size=(regions, dates, points))
    values = lfilter([1], [1, -0.6], noise.cumsum(axis=2), axis=1)
    dims = ("region", "time", "grid")
    coords = dict(zip(dims, map(np.arange, values.shape), strict=True))
    return xr.Dataset({"x": (dims, values)}, coords)


def far(**options):
    """Return the model that the larger runs use."""
    return ffts.Forecaster(ffts.TikhonovRegression(), **options)


def rows():
    """Fit each regressor, with its tuning, on 500 and on 5,000 rows."""
    small, big = simulate(1, 500, 24), simulate(1, 5000, 24)
    for regressor in [
        ffts.FactorRegression(max_factors=24),
        ffts.TikhonovRegression(),
        ffts.TriangulatedRegression(progress=False),
        ffts.SieveRegression(),
        ffts.SemiFunctionalRegression(),
        ffts.PointwiseRegression(),
        ffts.RidgeRegression(),
    ]:
        fit = ffts.Forecaster(regressor, lags=2).fit
        fit(small)  # compiles what there is to compile
        time = timed(fit, big)[0] / timed(fit, small)[0]
        print(
            f"{type(regressor).__name__}, 10 times the rows: {time:.1f} times "
            f"the time, {peak(fit, big) / peak(fit, small):.1f} the memory"
        )


def large():
    """Backtest a fine grid, and many regions."""
    factor = ffts.Forecaster(ffts.FactorRegression(3), lags=7)
    for name, model, panel in [
        ("1,440 points, 7 lags, FAR", far(lags=7), simulate(1, 365, 1440)),
        ("1,440 points, 7 lags, factor", factor, simulate(1, 365, 1440)),
        ("1,000 regions, FAR", far(), simulate(1000, 200, 24)),
    ]:
        seconds, _ = timed(ffts.backtest, model, panel, 2, progress=False)
        print(f"{name}: tuning and 2 origins take {seconds:.1f} s")


def lazy():
    """Backtest, fit and forecast a panel that stays on disk."""
    with tempfile.TemporaryDirectory() as folder:
        simulate(100, 3000, 48).to_netcdf(path := Path(folder, "panel.nc"))
        with xr.open_dataset(path) as panel:
            most = peak(ffts.backtest, far(), panel, 5, progress=False)
            fit = peak(lambda: far().fit(panel).forecast())
            band = peak(lambda: far().fit(panel).forecast(level=0.9))
            print(
                f"Lazy panel of {panel.nbytes / 1e6:.0f} MB: the peak is "
                f"{most / panel.nbytes:.0%} of that in a backtest, "
                f"{fit / panel.nbytes:.0%} in a fit and forecast, and "
                f"{band / panel.nbytes:.0%} with a band"
            )


def workers():
    """Backtest 200 regions with one worker and with two."""
    panel, model = simulate(200, 600, 24), far(lags=2)
    options = {"test_size": 200, "progress": False}
    one, two, again = (
        timed(ffts.backtest, model, panel, n_jobs=n_jobs, **options)[0]
        for n_jobs in (1, 2, 2)
    )
    print(
        f"Two workers: {one / again:.1f} times the speed of one ({one:.0f} "
        f"s), or {one / two:.1f} with their start"
    )


def irregular():
    """Take curves at ten points of their own, and the same on a grid."""

    def curves(n):
        whole = simulate(1, n, 24).ffts.to_fdata()
        points = np.sort(23 * np.random.default_rng(0).random((n, 10)))
        values = whole(points[..., None], aligned=False)
        starts = 10 * np.arange(n)
        return FDataIrregular(starts, points.ravel(), values.ravel()), whole

    def forecast(data):
        return lambda: far().fit(data).forecast()

    def regress(data):
        X, y = data[:-1], data[1:]
        return lambda: ffts.TikhonovRegression().fit(X, y).predict(X)

    warnings.filterwarnings("ignore", "Completed irregular")
    (small, whole), (big, _) = curves(1000), curves(10_000)
    finer = whole.to_grid(np.linspace(0, 23, 51))  # the grid that they get
    for task in (forecast, regress):
        ratios = [
            np.divide(*race(task(small), task(grid), 9)[0])
            for grid in (finer, whole)
        ]
        (many, few), _ = race(task(big), task(small), 3)
        print(
            f"{task.__name__}, 1,000 irregular curves: {ratios[0]:.1f} "
            f"times the time on 51 points, {ratios[1]:.1f} on 24; 10 times "
            f"the curves: {many / few:.1f} times the time"
        )
