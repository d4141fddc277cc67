"""Read a variable so that its lags count dates, whatever rows it lacks."""

import xarray as xr

from ..panel import Freq, PanelArrays, select


def read_by_date(dataset: xr.Dataset, name: str, freq: Freq) -> PanelArrays:
    """Return a variable with a row of NaN for each date that is skipped."""
    if freq != "observed":
        rows = select(dataset, [name])
        try:
            dataset = rows.ffts.complete(freq)
        except ValueError as error:
            raise ValueError(
                f"{error} With freq='observed', lags count rows instead."
            ) from error
    return PanelArrays.read(dataset, name, (), freq)
