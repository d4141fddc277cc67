"""Fill in the open fields of a `TableFormat`. Nothing else guesses.

Each function takes a format and returns one with more fields set. It goes by
what the table shows. Where that leaves several readings, it goes by ``usual``,
the format of a like file at a model's fit, and without that it asks.
"""

from ._layout import infer_encoding as infer_encoding
from ._layout import infer_layout as infer_layout
from ._layout import infer_sheet as infer_sheet
from ._meaning import infer_meaning as infer_meaning
from ._quantities import kind_of_readings as kind_of_readings
from ._time import has_time as has_time
