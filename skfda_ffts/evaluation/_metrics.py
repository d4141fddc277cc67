"""The measures of accuracy."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from .._checks import warn
from .._numerics.quadrature import cell_weights
from ..panel._schema import grid_dim


@dataclass(frozen=True)
class Cells:
    """Forecasts and outcomes, to be averaged over some dimensions.

    Attributes:
        result: A backtest whose ``forecast`` is NaN in the cells left out.
        over: The dimensions to average over.
        baseline: The forecast that relative measures compare with.
    """

    result: xr.Dataset
    over: Sequence[Hashable]
    baseline: xr.DataArray | None

    @cached_property
    def error(self) -> xr.DataArray:
        """The forecast less what happened."""
        return self.result["forecast"] - self.result["actual"]

    def mean(self, values: xr.DataArray) -> xr.DataArray:
        """Average over the cells, each grid point counting equally."""
        return values.where(self.error.notnull()).mean(self.over)

    def integral_mean(self, values: xr.DataArray) -> xr.DataArray:
        """Average over the cells, each grid point counting for its length."""
        grid = grid_dim(values)
        if grid not in self.over:
            return self.mean(values)
        points = values[grid].sortby(grid)
        weights = points.copy(data=cell_weights(points.to_numpy()))
        return values.weighted(weights).mean(self.over)

    def relative(self, name: str, power: int) -> xr.DataArray:
        """Divide the mean of a power of the error by the baseline's."""
        if self.baseline is None:
            raise ValueError(f"{name} needs baseline=, or a 'naive' forecast.")
        other = self.baseline - self.result["actual"]
        scale = self.mean(abs(other) ** power)
        if (scale == 0).any():
            warn(f"{name} is undefined, and NaN, where the baseline is exact.")
        own = self.mean(abs(self.error.where(other.notnull())) ** power)
        return own / scale.where(scale > 0)


def _root(values: xr.DataArray) -> xr.DataArray:
    return values.copy(data=np.sqrt(values.to_numpy()))


def _rmsfe(cells: Cells) -> xr.DataArray:
    dated = [dim for dim in cells.over if dim == "time"]
    others = [dim for dim in cells.over if dim != "time"]
    return _root((cells.error**2).mean(dated)).mean(others)


def _mrqe(cells: Cells) -> xr.DataArray:
    actual = cells.result["actual"].where(cells.error.notnull())
    count = actual.count("time")
    squares = ((actual - actual.mean("time")) ** 2).sum("time")
    variance = squares / (count - 1).where(count > 1)
    if not (variance > 0).where(count > 0, True).all():
        warn("mrqe is undefined, and NaN, where what happened does not vary.")
        return cells.mean(cells.error) * np.nan
    return cells.mean(cells.error**2 / variance)


METRICS: dict[str, Callable[[Cells], xr.DataArray]] = {
    "mae": lambda c: c.mean(abs(c.error)),
    "rmse": lambda c: _root(c.mean(c.error**2)),
    "rmae": lambda c: c.relative("rmae", 1),
    "mafe": lambda c: c.integral_mean(abs(c.error)),
    "msfe": lambda c: c.integral_mean(c.error**2),
    "rmsfe": _rmsfe,
    "mqe": lambda c: c.mean(c.error**2),
    "mrqe": _mrqe,
}
