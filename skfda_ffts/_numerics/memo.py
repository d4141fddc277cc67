"""Work that is done once for all who need it."""

from collections.abc import Callable, Hashable
from typing import Any, Self, TypeVar, cast

T = TypeVar("T")


class SharedByCopies:
    """A base for objects whose results never change, so need no deep copy."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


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
        result = self._found.get(key, self)
        if result is self:
            result = self._found.setdefault(key, build())
            # On a copy, as another thread may be adding or dropping too.
            for oldest in list(self._found)[: -self.most] if self.most else ():
                self._found.pop(oldest, None)
        return cast(T, result)
