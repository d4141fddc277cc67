from ._backtest import backtest as backtest
from ._influence import influence_matrix as influence_matrix
from ._scores import score_forecasts as score_forecasts
from ._selection import score_selection as score_selection
