"""Is there anything left to forecast, and does it stay the same."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._checks import check_count, check_level, require_rows
from .._numerics.linalg import nan_mean, principal_axes
from .._numerics.typing import Bools, Floats, Seed
from ..forecasting.models import term_of
from ..panel import Freq, as_dataset, only_name
from . import _dependence
from ._dated_rows import read_by_date


class TestResult(NamedTuple):
    """The outcome of a test."""

    statistic: float
    p_value: float


def _anomalies(curves: Floats, points: Floats) -> Floats:
    """Centre one axis of some curves, and interpolate their missing points.

    A curve is filled from itself alone, which adds no serial dependence. One
    without a value becomes zero, as does a point that never has a value.
    """
    # Taking off the highest value first leaves a constant exactly zero.
    anomalies = curves - np.fmax.reduce(curves)
    anomalies -= nan_mean(anomalies, 0)
    seen = ~np.isnan(anomalies)
    gaps = ~seen & seen.any(axis=0) & seen.any(axis=1, keepdims=True)
    for row in np.flatnonzero(gaps.any(axis=1)):
        anomalies[row, gaps[row]] = np.interp(
            points[gaps[row]], points[seen[row]], anomalies[row, seen[row]]
        )
    return np.asarray(np.nan_to_num(anomalies))


def _scores(
    data: Any, name: str | None, n_lags: int, freq: Freq
) -> tuple[Floats, Bools]:
    """Return a series' principal component scores, and its observed dates.

    There is a row for each date from the first curve to the last.
    """
    dataset = as_dataset(data, name)
    if name is None and {"forecast", "actual"} <= set(dataset):
        errors = dataset["actual"] - dataset["forecast"]
        errors = errors.isel(horizon=0, drop=True, missing_dims="ignore")
        dataset = errors.to_dataset(name="residuals")
    for dim in {"model", "region"} & set(dataset.dims):
        if dataset.sizes[dim] > 1:
            raise ValueError(f"Choose one {dim} first, with sel({dim}=...).")
        dataset = dataset.squeeze(dim, drop=True)
    name = only_name(dataset, name, "name")
    panel = read_by_date(dataset, name, freq)
    curves = panel.y.values[0, panel.first_observed : panel.n_observed]
    observed = np.asarray(~np.isnan(curves).all(axis=1))
    require_rows(int(observed.sum()), max(10, n_lags + 2), "this diagnostic")
    term = term_of(panel.y)
    weighted = np.empty_like(curves)
    for axis in range(term.n_axes):
        columns = np.s_[:, axis :: term.n_axes]
        weighted[columns] = _anomalies(curves[columns], term.points)
    weighted *= np.sqrt(term.weights)
    if not weighted.any():
        raise ValueError(f"{name!r} is the same on every date.")
    return weighted @ principal_axes(weighted)[1], observed


def functional_acf(
    data: Any,
    n_lags: int = 20,
    *,
    name: str | None = None,
    level: float = 0.95,
    freq: Freq = None,
) -> xr.Dataset:
    """Measure how much curves depend on those some dates before.

    The autocorrelation at a lag is the norm of the autocovariance surface
    over the integrated variance. It lies between 0 and 1. Each lag has
    its own bound, which allows for conditional heteroskedasticity.

    Lags count dates. A date that is empty, or absent from the index, is left
    out of its pairs. Missing points are interpolated within their curve.

    Args:
        data: Curves in time order: a panel of one region, or an FDataGrid.
            Of a backtest of one model, its errors at the first horizon.
        n_lags: The last lag.
        name: The variable, if there are several.
        level: The chance that uncorrelated curves stay below the bound at any
            one lag.
        freq: The step between dates; by default the usual one.
            ``"observed"`` counts rows instead, as for trading days.

    Returns:
        ``acf`` and ``bound`` by ``lag``. They are NaN at a lag that fewer than
        two pairs of observed dates have.

    See Also:
        plot_acf: Draw it.
        white_noise_test: Test several lags at once.

    Examples:
        >>> from skfda_ffts import make_far
        >>> found = functional_acf(make_far(random_state=0).panel, 3)
        >>> (found["acf"] > found["bound"]).values
        array([ True,  True,  True])
    """
    n_lags, level = check_count(n_lags, "n_lags"), check_level(level)
    scores, observed = _scores(data, name, n_lags, freq)
    acf, bound = _dependence.autocorrelations(scores, observed, n_lags, level)
    return xr.Dataset(
        {"acf": ("lag", acf), "bound": ("lag", bound)},
        coords={"lag": np.arange(1, n_lags + 1)},
        attrs={"level": level},
    )


def white_noise_test(
    data: Any,
    n_lags: int = 10,
    *,
    name: str | None = None,
    n_draws: int = 999,
    random_state: Seed = 0,
    freq: Freq = None,
) -> TestResult:
    """Test that curves, such as forecast errors, are not autocorrelated.

    The statistic sums the squared autocorrelations, times the number of
    rows. Its p-value comes from a wild bootstrap, so conditional
    heteroskedasticity alone does not make it reject. A small one says that
    something is left to forecast. Gaps are taken as in `functional_acf`.

    Args:
        data: As for `functional_acf`.
        n_lags: The last lag.
        name: The variable, if there are several.
        n_draws: Bootstrap draws.
        random_state: Their seed.
        freq: The step between dates; by default the usual one.
            ``"observed"`` counts rows instead, as for trading days.

    Returns:
        The ``statistic`` and the ``p_value``.

    See Also:
        functional_acf: The autocorrelation at each lag.

    Examples:
        >>> from skfda_ffts import make_far
        >>> white_noise_test(make_far(random_state=0).panel).p_value
        0.001

    References:
        Kokoszka, P., Rice, G. and Shang, H. L. (2017). Inference for the
        autocovariance of a functional time series under conditional
        heteroscedasticity. Journal of Multivariate Analysis 162, 32-50.
        https://doi.org/10.1016/j.jmva.2017.08.004
    """
    scores, _ = _scores(data, name, check_count(n_lags, "n_lags"), freq)
    rng = np.random.default_rng(random_state)
    count = check_count(n_draws, "n_draws")
    return TestResult(*_dependence.portmanteau(scores, n_lags, count, rng))


def stationarity_test(
    data: Any,
    *,
    name: str | None = None,
    n_draws: int = 1999,
    random_state: Seed = 0,
) -> TestResult:
    """Test that curves are stationary, against a trend, a break or a walk.

    This is the test of Horváth, Kokoszka and Rice (2014), on the leading
    principal components and with a prewhitened long-run covariance. A small
    p-value speaks against stationarity. The partial sums run over the dates
    that have a curve, so gaps need no repair.

    Args:
        data: As for `functional_acf`.
        name: The variable, if there are several.
        n_draws: Draws from the statistic's limit law.
        random_state: Their seed.

    Returns:
        The ``statistic`` and the ``p_value``.

    See Also:
        white_noise_test: Test for autocorrelation.

    Examples:
        >>> from skfda_ffts import load_el_nino
        >>> warming = load_el_nino()["temperature"]
        >>> stationarity_test(warming + 0.1 * warming["time"]).p_value < 0.01
        True

    References:
        Horváth, L., Kokoszka, P. and Rice, G. (2014). Testing stationarity of
        functional time series. Journal of Econometrics 179(1), 66-82.
    """
    rng = np.random.default_rng(random_state)
    count = check_count(n_draws, "n_draws")
    scores, observed = _scores(data, name, 1, "observed")
    return TestResult(*_dependence.cusum_test(scores[observed], count, rng))
