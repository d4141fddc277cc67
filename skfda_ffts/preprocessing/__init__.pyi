from ._cross_covariance_factors import (
    CrossCovarianceFactors as CrossCovarianceFactors,
)
