"""Is there anything left to forecast, and does it stay the same."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._checks import check_count, check_level, require_rows
from .._numerics.linalg import column_means, principal_axes
from .._numerics.typing import Floats, Seed
from ..forecasting import term_of
from ..panel import PanelArrays, as_dataset, only_name, show_times
from . import _dependence


class TestResult(NamedTuple):
    """The outcome of a test."""

    statistic: float
    p_value: float


def _scores(data: Any, name: str | None, n_lags: int) -> Floats:
    """Return the principal component scores of one series of curves."""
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
    panel = PanelArrays.read(dataset, name, (), "observed")
    curves, complete = panel.y.values[0], panel.y.complete[0]
    if not complete.all():
        raise ValueError(
            f"{name!r} has missing values on "
            f"{show_times(panel.times[~complete])}. Drop those "
            "dates with dropna('time')."
        )
    require_rows(len(curves), max(10, n_lags + 2), "this diagnostic")
    weighted = (curves - column_means(curves)) * np.sqrt(
        term_of(panel.y).weights
    )
    if not weighted.any():
        raise ValueError(f"{name!r} is the same on every date.")
    return np.asarray(weighted @ principal_axes(weighted)[1])


def functional_acf(
    data: Any,
    n_lags: int = 20,
    *,
    name: str | None = None,
    level: float = 0.95,
) -> xr.Dataset:
    """Measure how much curves depend on those some rows before.

    The autocorrelation at a lag is the norm of the autocovariance surface
    over the integrated variance. It lies between 0 and 1.

    Args:
        data: Curves in time order: a panel of one region, or an FDataGrid.
            Of a backtest of one model, its errors at the first horizon.
        n_lags: The last lag.
        name: The variable, if there are several.
        level: The chance that independent curves stay below the bound at any
            one lag.

    Returns:
        ``acf`` by ``lag``, and the ``bound``.

    See Also:
        plot_acf: Draw it.
        white_noise_test: Test several lags at once.

    Examples:
        >>> from skfda_ffts import make_far
        >>> found = functional_acf(make_far(random_state=0).panel, 3)
        >>> (found["acf"] > found["bound"]).values
        array([ True,  True,  True])
    """
    scores = _scores(data, name, check_count(n_lags, "n_lags"))
    return xr.Dataset(
        {
            "acf": ("lag", _dependence.autocorrelations(scores, n_lags)),
            "bound": _dependence.white_noise_bound(scores, check_level(level)),
        },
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
) -> TestResult:
    """Test that curves, such as forecast errors, are not autocorrelated.

    The statistic sums the squared autocorrelations, times the number of
    rows. Its p-value comes from a wild bootstrap, so conditional
    heteroskedasticity alone does not make it reject. A small one says that
    something is left to forecast.

    Args:
        data: As for `functional_acf`.
        n_lags: The last lag.
        name: The variable, if there are several.
        n_draws: Bootstrap draws.
        random_state: Their seed.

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
    scores = _scores(data, name, check_count(n_lags, "n_lags"))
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
    p-value speaks against stationarity.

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
    return TestResult(
        *_dependence.cusum_test(_scores(data, name, 1), count, rng)
    )
