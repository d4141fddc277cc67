"""The diagnostics' statistics beside those of R's packages, on real series.

The values are from FTSgof 1.0.0, fdaACF 1.0.0, ftsa 6.6, fChange 0.2.1 and
2.1.0, and urca 1.3.4. Where a package sums over the grid, we take the mean.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import skfda_ffts as ffts
from skfda_ffts._numerics.long_run_covariance import bartlett_sum


@pytest.fixture(scope="module")
def series(data_folder):
    def read(name):
        (array,) = xr.load_dataset(data_folder / f"series/{name}.nc").values()
        return array.astype(float)

    def filled(station, first):
        curves = minima.sel(region=station, time=slice(first, 2011))
        days = pd.Series(curves.to_numpy().ravel()).interpolate()
        return curves.copy(data=days.to_numpy().reshape(curves.shape))

    minima, prices = read("australia_tmin"), np.log(read("sp500_intraday"))
    closes = prices.isel(grid=-1, drop=True).shift(time=1)
    return {
        "pm10": np.sqrt(read("pm10_graz")),
        "sp500": 100 * (prices - closes)[1:, 4::5],
        "sydney": filled("Sydney", 1859),
        "melbourne": filled("Melbourne", 1856),
        "fourier": read("australia_fourier"),
    }


def test_acf_and_its_bound(series):
    result = ffts.functional_acf(series["pm10"], 3)
    assert_allclose(result["acf"], [0.53268341, 0.33345290, 0.26097012])
    # FTSgof's bound matches two moments of a limit, and ours three of the
    # sign flips.
    assert_allclose(result["bound"], [0.1879, 0.1402, 0.1205], rtol=0.04)


@pytest.mark.parametrize(
    ("name", "expected"), [("pm10", 1294.0412367), ("sp500", 0.88282081849)]
)
def test_portmanteau(series, name, expected):
    variance = series[name].var("time").mean().item()
    statistic = ffts.white_noise_test(series[name], 5).statistic
    assert statistic * variance**2 == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "method", "n_lags", "expected"),
    [
        ("pm10", "norm", 1, 45.809951703),
        ("pm10", "norm", 10, 59.668695216),
        ("pm10", "functional", 5, 52919.782094),
        ("sp500", "norm", 5, 33.316169378),
        ("sp500", "functional", 10, 11.647089347),
    ],
)
def test_heteroskedasticity(series, name, method, n_lags, expected):
    result = ffts.heteroskedasticity_test(series[name], n_lags, method=method)
    assert result.statistic == pytest.approx(expected)
    assert result.p_value < 0.05


@pytest.mark.parametrize(
    ("n_components", "expected"),
    [
        (3, [0.53218, 0.08244, 0.11125, 0.06110, 0.05183]),
        (5, [0.53218, 0.08105, 0.10462, 0.07691, 0.06242]),
    ],
)
def test_partial_acf(series, n_components, expected):
    # fdaACF has the trapezoid rule, and leaves out the last pairs of curves.
    result = ffts.functional_pacf(series["pm10"], 5, n_components=n_components)
    assert_allclose(result["pacf"], expected, atol=0.003)


@pytest.mark.parametrize(
    ("name", "order", "row_of_six", "tested_order"),
    [
        ("pm10", 1, [171.81111480, 90.77515979, 92.82857704, 93.54617608], 1),
        ("sp500", 2, [36.71428952, 36.80605005, 35.40893554, 36.40721053], 0),
    ],
)
def test_final_prediction_error(series, name, order, row_of_six, tested_order):
    curves = series[name]
    result = ffts.select_order(curves, 3, max_components=8, method="fpe")
    assert (result.order, result.n_components) == (order, 6)
    sums = curves.sizes["grid"] * result.fpe.sel(n_components=6)
    assert_allclose(sums, row_of_six)
    assert ffts.select_order(curves).order == tested_order


@pytest.mark.parametrize(
    ("name", "n_components", "expected"),
    [("pm10", 4, 23.135607102), ("sp500", 1, 0.72584253633)],
)
def test_goodness_of_fit(series, name, n_components, expected):
    curves = series[name]
    knots = np.concatenate([[0] * 3, np.linspace(0, 1, 18), [1] * 3])
    points = np.linspace(0, 1, curves.sizes["grid"])
    splines = BSpline.design_matrix(points, knots, 3).toarray()
    smooth = curves.to_numpy() @ splines @ np.linalg.pinv(splines)
    n, centred = len(smooth), smooth - smooth.mean(axis=0)

    def statistic(errors):
        errors = errors - errors.mean(axis=0)
        lags = range(1, 6)
        return (
            sum(np.mean((errors[h:].T @ errors[:-h]) ** 2) for h in lags) / n
        )

    def fitted(past, now, roots=1):
        axes = np.linalg.svd(past * roots, full_matrices=False)[2]
        scores = centred[:-1] * roots @ axes[:n_components].T
        scores = scores - scores.mean(axis=0)
        return scores @ np.linalg.lstsq(scores, now)[0]

    # FTSgof takes the first curve for a residual, shrinks the fit by 1/n, and
    # finds components by the integral over [0, 1].
    now, past = centred[1:], centred[:-1] - centred[:-1].mean(axis=0)
    trapezoid = np.sqrt([0.5, *[1] * (len(points) - 2), 0.5])
    fit = (n - 1) / n * fitted(past, now, trapezoid)
    theirs = np.vstack([centred[:1], now - fit])
    assert statistic(theirs) == pytest.approx(expected, rel=2e-3)
    ours = ffts.goodness_of_fit_test(
        curves.copy(data=smooth), 5, n_components=n_components
    )
    literal = statistic(now - fitted(centred, now))
    assert ours.statistic == pytest.approx(literal)
    assert ours.statistic == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    ("name", "expected"), [("pm10", 6.7449007907), ("sp500", 0.034372146016)]
)
def test_stationarity(series, name, expected):
    result = ffts.stationarity_test(series[name])
    assert result.statistic == pytest.approx(expected)
    assert result.p_value > 0.05


@pytest.mark.parametrize(
    ("name", "functional", "level", "trend"),
    [
        ("pm10", 1.4352437077, 0.7788354085, 0.1620969146),
        ("sydney", 0.45528111359, 2.2988091717, 0.38006337224),
    ],
)
def test_kpss(series, name, functional, level, trend):
    # fChange takes only as many partial sums as the grid has points.
    statistic = ffts.kpss_test(series[name]).statistic
    assert statistic == pytest.approx(functional, rel=0.03)
    # urca divides by a Bartlett variance with four lags.
    means = series[name].mean("grid")
    steps = np.arange(len(means))
    for degree, expected in enumerate([level, trend]):
        line = np.polyval(np.polyfit(steps, means, degree), steps)
        variance = bartlett_sum((means.to_numpy() - line)[:, None], 5).item()
        statistic = ffts.kpss_test(means, trend=bool(degree)).statistic
        assert statistic / variance == pytest.approx(expected)


def test_the_australian_stations_get_the_published_years(series):
    last_before = [1957, 1960, 1978, 1970, 1962, 1971, 1965, 1972]
    statistics = [
        *(6.8814714597, 18.392250216, 7.9748798634, 3.0977799507),
        *(12.8245656517, 11.2284946854, 5.0856025486, 1.962191386),
    ]
    result = ffts.change_point_test(series["fourier"])
    assert (result.date - 1).to_numpy().tolist() == last_before
    assert_allclose(21 * result.statistic, statistics)
    assert (
        (result.lower <= result.date) & (result.date <= result.upper)
    ).all()
    # The estimate leans towards the middle, so the interval's longer side is
    # the outer one.
    sydney = ffts.change_point_test(series["fourier"].sel(region="Sydney"))
    assert sydney.upper - sydney.date > sydney.date - sydney.lower
    assert sydney.p_value < 0.01


@pytest.mark.parametrize(
    ("name", "total", "date"),
    [
        ("sydney", 2740.6250339, 1958),
        ("melbourne", 6719.2711277, 1959),
        ("pm10", 1196.0886706, pd.Timestamp("2010-12-28")),
    ],
)
def test_cusum_on_a_grid(series, name, total, date):
    result = ffts.change_point_test(series[name])
    assert result.statistic * series[name].sizes["grid"] == pytest.approx(
        total
    )
    assert result.date == date


def test_segmentation_finds_the_main_breaks(series):
    stations = series["fourier"].sel(region=["Sydney", "Gayndah"])
    changes = ffts.find_change_points(stations)
    assert changes[["region", "date"]].to_numpy().tolist() == [
        ["Sydney", 1958],
        ["Gayndah", 1963],
    ]
