"""Compilation of the few loops that a profile calls for."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, free the GIL, and cache on disk if possible."""
    # Sums may be reordered, which lets them use vector instructions.
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"},
    }
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder to write the cache to
        return cast(F, numba.njit(**options)(function))
