from ._fdata_fourier_sieve import FDataFourierSieve as FDataFourierSieve
from ._fdata_triangulated import FDataTriangulated as FDataTriangulated
from ._triangulated_basis import TriangulatedBasis as TriangulatedBasis
from ._triangulation import Triangulation as Triangulation
