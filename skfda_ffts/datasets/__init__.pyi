from ._el_nino import load_el_nino as load_el_nino
from ._electricity_prices import (
    fetch_electricity_prices as fetch_electricity_prices,
)
from ._japan_mortality import fetch_japan_mortality as fetch_japan_mortality
from ._make_factor import make_factor_regression as make_factor_regression
from ._make_far import make_far as make_far
from ._make_sparse_additive import make_sparse_additive as make_sparse_additive
from ._simulation import Simulation as Simulation
