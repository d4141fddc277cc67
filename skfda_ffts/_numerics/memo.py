"""Work that is done once for all who need it."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

T = TypeVar("T")


class Memo:
    """Results by key.

    Args:
        most: How many to keep; the oldest go first. By default all.
    """

    def __init__(self, most: int | None = None) -> None:
        self.most = most
        self._found: dict[Hashable, Any] = {}

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        """Return the result for a key, and build it if there is none."""
        if key not in self._found:
            if self.most and len(self._found) >= self.most:
                del self._found[next(iter(self._found))]
            self._found[key] = build()
        return cast(T, self._found[key])
