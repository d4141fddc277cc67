from ._cross_covariance_factors import (
    CrossCovarianceFactors as CrossCovarianceFactors,
)
from ._fourier_sieve import FourierSieve as FourierSieve
from ._monotone_smoother import MonotoneSmoother as MonotoneSmoother
