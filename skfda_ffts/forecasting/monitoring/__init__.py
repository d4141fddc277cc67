"""How a running model is doing, and what is wrong with its newest data."""

from ._monitor import MAX_AGE as MAX_AGE
from ._monitor import data_alerts as data_alerts
from ._monitor import labelled_monitor as labelled_monitor
from ._scores import naive_name as naive_name
