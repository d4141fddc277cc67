"""The diagnostics of a long series, beside one decomposition of it."""

from functools import partial

import numpy as np
import xarray as xr

import skfda_ffts as ffts

from . import race

CALLS = [
    ffts.white_noise_test,
    ffts.heteroskedasticity_test,
    ffts.goodness_of_fit_test,
    ffts.stationarity_test,
    ffts.kpss_test,
    ffts.change_point_test,
    ffts.find_change_points,
    ffts.select_order,
    ffts.functional_acf,
    ffts.functional_pacf,
]


def long_series():
    """Take 5,000 curves of white noise, in which all 96 components count."""
    values = np.random.default_rng(0).normal(size=(5000, 96))
    curves = xr.DataArray(values, dims=("time", "grid"))
    svd = partial(np.linalg.svd, values, full_matrices=False)
    for call in CALLS:
        (ours, theirs), _ = race(partial(call, curves), svd, 5)
        print(f"{call.__name__}: {ours / theirs:.1f} times a thin SVD")
