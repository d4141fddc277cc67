"""Reading files and tables into panels."""

from ._advice import RefusalError as RefusalError
from ._describe import describe_panel as describe_panel
from ._describe import find_variable as find_variable
from ._from_pandas import to_panel as to_panel
from ._read import read_panel as read_panel
from ._to_table import as_columns as as_columns
from ._to_table import time_offsets as time_offsets
from ._to_table import to_table as to_table
