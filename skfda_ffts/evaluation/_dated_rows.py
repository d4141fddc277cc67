"""Read a variable so that its lags count dates, whatever rows it lacks."""

import xarray as xr

from ..panel import Freq, PanelArrays


def read_by_date(dataset: xr.Dataset, name: str, freq: Freq) -> PanelArrays:
    """Return a variable with a row of NaN for each date that is skipped."""
    if freq != "observed":
        dataset = dataset[[name]].ffts.complete(freq)
    return PanelArrays.read(dataset, name, (), freq)
