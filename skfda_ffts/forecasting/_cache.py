"""What a model has worked out, filed by the origin at which it could have.

Everything here is a function of the arguments, the rows and the origins of
the fits. So it may be dropped, or made again by any thread, and no result
shows whether it was there. Each entry names the rows that it rests on, which
is all that it takes to undo a revised row.
"""

import sys
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

T = TypeVar("T")
ALL_ROWS = sys.maxsize  # for an entry that any update makes stale
# The kinds that take long to find again. They hold plain data, and are saved.
TUNING, RECORD, MEMBERS, WEIGHTS = "tuning", "record", "members", "weights"
NETWORK = "network"
_DURABLE = (TUNING, RECORD, MEMBERS, WEIGHTS, NETWORK)


@dataclass
class Table:
    """Values by origin, each with the number of first rows that it needs."""

    entries: dict[int, tuple[int, Any]] = field(default_factory=dict)

    def find(self, origin: int) -> Any:
        """Return the value at an origin, or None."""
        return self.entries.get(origin, (0, None))[1]

    def latest(self, origin: int) -> tuple[int, Any]:
        """Return the last origin up to one that has a value, and the value."""
        entries = self.entries.copy()  # another thread may be adding
        last = max((o for o in entries if o <= origin), default=0)
        return last, entries.get(last, (0, None))[1]

    def put(
        self, origin: int, value: T, rows: int | None = None, keep: int = 0
    ) -> T:
        """Store a value, and with ``keep`` only so many of the latest too."""
        self.entries[origin] = origin if rows is None else rows, value
        for other in sorted(self.entries.copy())[:-keep] if keep else ():
            if other != origin:
                self.entries.pop(other, None)
        return value

    def get(
        self, origin: int, build: Callable[[], T], rows: int | None = None
    ) -> T:
        """Return the value at an origin, and build it if there is none."""
        if (value := self.find(origin)) is None:
            value = self.put(origin, build(), rows)
        return cast(T, value)

    def before(self, row: int) -> "Table":
        """Return a copy without the values that need a row, or later ones."""
        entries = self.entries.copy().items()
        return Table({o: entry for o, entry in entries if entry[0] <= row})


@dataclass
class OriginCache:
    """A model's tables, and the caches of its members and regions.

    Attributes:
        tables: By kind, and by a detail such as the step.
        children: By role, name, and the origin at which they were tuned.
        fits: The last few.
    """

    tables: dict[tuple[str, Hashable], Table] = field(default_factory=dict)
    children: dict[tuple[str, Hashable, int], "OriginCache"] = field(
        default_factory=dict
    )
    fits: Table = field(default_factory=Table)

    def table(self, kind: str, detail: Hashable = None) -> Table:
        """Return one of the tables."""
        key = kind, detail
        return self.tables.get(key) or self.tables.setdefault(key, Table())

    def child(self, role: str, name: Hashable, origin: int) -> "OriginCache":
        """Return the cache of an inner model that is tuned at an origin."""
        return self.children.setdefault((role, name, origin), OriginCache())

    def without_fits(self) -> "OriginCache":
        """Return a view for a fit, which must not keep older ones alive."""
        return OriginCache(self.tables, self.children)

    def before(self, row: int) -> "OriginCache":
        """Return a copy of what stays true if the data change from a row."""
        return OriginCache(
            {key: t.before(row) for key, t in self.tables.copy().items()},
            {
                key: child.before(row)
                for key, child in self.children.copy().items()
                if key[2] <= row
            },
            self.fits.before(row),
        )

    def durable(self) -> "OriginCache":
        """Return a copy without the fits, nor what is quick to find again."""
        tables = self.tables.copy().items()
        return OriginCache(
            {
                k: Table(t.entries.copy())
                for k, t in tables
                if k[0] in _DURABLE
            },
            {key: c.durable() for key, c in self.children.copy().items()},
        )

    def absorb(self, other: "OriginCache") -> None:
        """Take in what a worker has added to a copy."""
        for (kind, detail), table in other.tables.items():
            self.table(kind, detail).entries.update(table.entries)
        for key, child in other.children.items():
            self.child(*key).absorb(child)
        if other.fits.entries:
            self.fits = other.fits

    def walk(self) -> Iterator[tuple[list[Any], "OriginCache"]]:
        """Yield this cache and all below it, each with its children's keys."""
        yield [], self
        for key, child in self.children.items():
            yield from (([key, *path], each) for path, each in child.walk())
