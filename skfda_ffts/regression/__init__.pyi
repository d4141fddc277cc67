from ._factor import FactorRegression as FactorRegression
from ._tikhonov import TikhonovRegression as TikhonovRegression
from ._triangulated import TriangulatedRegression as TriangulatedRegression
