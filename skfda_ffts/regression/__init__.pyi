from ._factor import FactorRegression as FactorRegression
from ._pointwise import PointwiseRegression as PointwiseRegression
from ._ridge import RidgeRegression as RidgeRegression
from ._semi_functional import (
    SemiFunctionalRegression as SemiFunctionalRegression,
)
from ._sieve import SieveRegression as SieveRegression
from ._tikhonov import TikhonovRegression as TikhonovRegression
from ._triangulated import TriangulatedRegression as TriangulatedRegression
