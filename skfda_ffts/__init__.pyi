from . import datasets as datasets
from . import evaluation as evaluation
from . import forecasting as forecasting
from . import panel as panel
from . import plotting as plotting
from . import preprocessing as preprocessing
from . import regression as regression
from .datasets import Simulation as Simulation
from .datasets import fetch_electricity_prices as fetch_electricity_prices
from .datasets import load_el_nino as load_el_nino
from .datasets import make_factor_regression as make_factor_regression
from .datasets import make_far as make_far
from .evaluation import backtest as backtest
from .evaluation import score_forecasts as score_forecasts
from .forecasting import Forecaster as Forecaster
from .forecasting import NaiveForecaster as NaiveForecaster
from .panel import PanelAccessor as PanelAccessor
from .panel import from_fdata as from_fdata
from .panel import to_panel as to_panel
from .plotting import plot_forecast as plot_forecast
from .plotting import plot_kernel as plot_kernel
from .plotting import plot_rainbow as plot_rainbow
from .plotting import plot_scree as plot_scree
from .preprocessing import CrossCovarianceFactors as CrossCovarianceFactors
from .regression import FactorRegression as FactorRegression
from .regression import TikhonovRegression as TikhonovRegression

__version__: str
