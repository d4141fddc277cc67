"""The ``skfda-ffts`` command."""

from ._main import main

__all__ = ["main"]
