"""Give xarray's objects the attribute ``.ffts``."""

from typing import Any


def _accessor(data: Any) -> Any:
    """Return the `PanelAccessor` of a Dataset or a DataArray."""
    # The hook may run in the middle of importing a module of `panel`, when
    # the class cannot be imported yet.
    from .panel import PanelAccessor

    return PanelAccessor(data)


def register_accessor(xarray: Any) -> None:
    """Register the accessor with the module ``xarray``."""
    xarray.register_dataset_accessor("ffts")(_accessor)
    xarray.register_dataarray_accessor("ffts")(_accessor)
