"""Compilation of the few loops that a profile calls for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class _Compiled:
    """A function that imports Numba only when it is first used."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        # Sums may be reordered, which lets them use vector instructions.
        options: dict[str, Any] = {
            "nogil": True,
            "fastmath": {"reassoc", "contract"},
        }
        try:
            return numba.njit(cache=True, **options)(self._function)
        except RuntimeError:  # there is no folder to write the cache to
            return numba.njit(**options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this when one compiled function calls another."""
        import numba

        return numba.typeof(self._dispatcher)  # type: ignore[no-untyped-call]

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)


def compiled(function: F) -> F:
    """Compile on first use, free the GIL, and cache on disk if possible."""
    return cast(F, _Compiled(function))
