from ._backtest import backtest as backtest
from ._scores import score_forecasts as score_forecasts
