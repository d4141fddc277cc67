"""Each cell's loss, for both the scores and the tests between forecasts."""

from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from .._checks import require_rows, warn

ROW_DIMS = {"model", "level", "region", "time", "horizon"}
_SOURCES = {
    "lower": "Give backtest a level.",
    "quantiles": "Give backtest quantiles=.",
    "paths": "Give backtest n_paths=.",
    "naive_scale": "Run the backtest again, with this version.",
}


def variable(result: xr.Dataset, name: str, metric: str) -> xr.DataArray:
    """Return a variable that not every result has."""
    if name not in result:
        advice = _SOURCES.get(name, "")
        message = f"{metric} needs {name!r} in the result. {advice}"
        raise ValueError(message.strip())
    return result[name]


def outside_band(result: xr.Dataset, metric: str) -> xr.DataArray:
    """Return how far what happened lies outside the band."""
    actual, lower = result["actual"], variable(result, "lower", metric)
    return (lower - actual).clip(0) + (actual - result["upper"]).clip(0)


def _interval_score(result: xr.Dataset) -> xr.DataArray:
    charge = 2 / (1 - variable(result, "lower", "interval_score")["level"])
    outside = outside_band(result, "interval_score")
    return result["upper"] - result["lower"] + charge * outside


def _quantile_losses(result: xr.Dataset, metric: str) -> xr.DataArray:
    quantiles = variable(result, "quantiles", metric)
    if "quantile" not in quantiles.dims:
        quantiles = quantiles.expand_dims("quantile")
    errors = result["actual"] - quantiles.sortby("quantile")
    return errors * (errors["quantile"] - (errors < 0))


def _pinball(result: xr.Dataset) -> xr.DataArray:
    if "lower" in result and "quantiles" not in result:
        # The interval score is the sum of the ends' losses, times 2 / alpha.
        return _interval_score(result) * (1 - result["level"]) / 4
    return _quantile_losses(result, "pinball").mean("quantile", skipna=False)


def _crps(result: xr.Dataset) -> xr.DataArray:
    """Integrate by the trapezoidal rule; the loss is zero at 0 and at 1."""
    losses = _quantile_losses(result, "crps")
    levels = losses["quantile"]
    edges = np.concatenate([[0], levels, [1]])
    widths = levels.copy(data=edges[2:] - edges[:-2])
    return (widths * losses).sum("quantile", skipna=False)


def _scaled(result: xr.Dataset, loss: xr.DataArray, name: str) -> xr.DataArray:
    scale = variable(result, "naive_scale", name)
    if (scale == 0).any():
        warn(f"{name} leaves out a region for as long as it has not changed.")
    return loss / scale.where(scale > 0)


def _energy(
    paths: xr.DataArray, actual: xr.DataArray, over: list[Hashable]
) -> xr.DataArray:
    count = paths.sizes["path"]
    require_rows(count, 2, "the energy score, in paths,")
    paths = paths.where(actual.notnull()).drop_vars("path", errors="ignore")

    def distance(gaps: xr.DataArray) -> xr.DataArray:
        return ((gaps**2).sum(over, min_count=1) ** 0.5).mean("path")

    shifts = range(1, min(count, _MOST_PARTNERS + 1))
    spread = sum(distance(paths - paths.roll(path=k)) for k in shifts)
    return distance(paths - actual) - spread / len(shifts) / 2


def _curve_energy(result: xr.Dataset) -> xr.DataArray:
    actual = result["actual"]
    over = [dim for dim in actual.dims if dim not in ROW_DIMS]
    return _energy(variable(result, "paths", "energy"), actual, over)


def energy_score(paths: xr.DataArray, actual: xr.DataArray) -> float:
    """Score scenarios as a whole: over points, steps and regions at once.

    This is ``E|X - y| - E|X - X'| / 2`` in the Euclidean norm, the CRPS of a
    vector. Lower is better. Each path is paired with up to 20 others, which
    leaves the estimate unbiased.

    Args:
        paths: The result of ``sample_paths``.
        actual: What happened; it is matched by label, and its gaps left out.

    Returns:
        The score, on the dimensions that are left; lower is better.

    See Also:
        score_forecasts: Its ``"energy"`` scores each curve of a backtest.

    Examples:
        >>> paths = xr.DataArray([[0, 0], [6, 8]], dims=["path", "grid"])
        >>> energy_score(paths, xr.DataArray([-3, -4], dims="grid"))
        5.0

    References:
        Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules,
        prediction, and estimation. Journal of the American Statistical
        Association 102.
        https://doi.org/10.1198/016214506000001437
    """
    if not isinstance(paths, xr.DataArray) or "path" not in paths.dims:
        raise ValueError("paths must be the result of sample_paths.")
    over = [dim for dim in paths.dims if dim != "path"]
    if not isinstance(actual, xr.DataArray) or set(actual.dims) != set(over):
        raise ValueError(f"actual must be a DataArray on {tuple(over)}.")
    paths, actual = xr.align(paths, actual, join="left")
    if actual.isnull().all():
        raise ValueError("actual has no value on the dates of the paths.")
    return float(_energy(paths, actual, over))


LOSSES: dict[str, Callable[[xr.Dataset], xr.DataArray]] = {
    "absolute": lambda r: abs(r["forecast"] - r["actual"]),
    "squared": lambda r: (r["forecast"] - r["actual"]) ** 2,
    "mase": lambda r: _scaled(r, LOSSES["absolute"](r), "mase"),
    "interval_score": _interval_score,
    "pinball": _pinball,
    "crps": _crps,
    "sql": lambda r: _scaled(
        r, 2 * _quantile_losses(r, "sql").mean("quantile", skipna=False), "sql"
    ),
    "energy": _curve_energy,
}
