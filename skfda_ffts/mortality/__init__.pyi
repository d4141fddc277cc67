from ._forecaster import MortalityForecaster as MortalityForecaster
from ._lee_carter import LeeCarterForecaster as LeeCarterForecaster
from ._life_table import life_expectancy as life_expectancy
from ._life_table import life_table as life_table
from ._scale import Scale as Scale
