from ._accessor import PanelAccessor as PanelAccessor
from ._fdata import from_fdata as from_fdata
from ._from_pandas import to_panel as to_panel
from ._read import read_panel as read_panel
