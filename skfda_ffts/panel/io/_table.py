"""A table with the line that each row came from."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._numerics.typing import Ints
from ..._spelling import argument
from ._advice import Arguments, RefusalError


def plain_name(header: object) -> str:
    """Return a header in lower case, its words joined by underscores."""
    return "_".join(re.findall(r"[^\W_]+", str(header).casefold()))


def split_units(header: str) -> tuple[str, str | None]:
    """Part a header such as ``Price [EUR/MWh]`` into its name and units."""
    match = re.match(r"(.*?\w.*?)\s*\[(.+?)\]", header) or re.fullmatch(
        r"(.*?\w.*?)\s*\(([^()]+)\)", header
    )
    return (match[1], match[2]) if match else (header, None)


def is_named(header: str, pattern: str) -> bool:
    """Tell whether a header's plain name, units aside, matches a pattern."""
    return bool(re.fullmatch(pattern, plain_name(split_units(header)[0])))


class OpenLine(NamedTuple):
    """The last line of a text that has no line break at its end.

    Attributes:
        last_cell: The text after its last separator.
        is_short: Whether it has fewer cells, or a shorter last one, than most
            lines before it.
    """

    last_cell: str
    is_short: bool


@dataclass
class Table:
    """Columns by their headers, and notes on how they were read.

    Attributes:
        columns: Numbers, dates or text.
        lines: Each row's line in the file, counted from 1.
        notes: What was assumed or repaired; it goes into the attributes.
        decimal: The decimal mark, if it is known.
        default_decimal: The one to take if only it occurs, always before
            three digits.
        in_memory: Whether it is a DataFrame, whose names and types are kept.
        choices: What has been worked out, as plain data to be remembered.
        earlier: Those of a like file at a model's fit, if this is an update.
            They settle what this table alone leaves open.
        open_line: Its last line, if no line break follows that.
        from_workbook: Whether it is a sheet, in which a date without a time of
            day is the same value as its midnight.
    """

    columns: dict[str, pd.Series]
    lines: Ints
    notes: dict[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    default_decimal: str | None = "."
    in_memory: bool = False
    choices: dict[str, Any] = field(default_factory=dict)
    earlier: Mapping[str, Any] = field(default_factory=dict)
    open_line: OpenLine | None = None
    from_workbook: bool = False

    def settle(self, name: str, guess: Any) -> Any:
        """Make a choice as the earlier file did, or else by a guess."""
        return self.choices.setdefault(name, self.earlier.get(name, guess))

    def place(self, row: int) -> str:
        """Name a row for a message."""
        if self.in_memory:
            return f"row {self.lines[row] - 1} (counting from 0)"
        return f"line {self.lines[row]}"

    def leave_out(self, headers: Sequence[str], why: str) -> None:
        """Drop some columns, and say why."""
        self.note("left_out", [f"{header!r} ({why})" for header in headers])
        self.columns = {
            h: c for h, c in self.columns.items() if h not in headers
        }

    def refuse_empty(self, header: str, empty: Any) -> None:
        """Raise an error for the first row that lacks a key, if any does."""
        if np.any(empty):
            place = self.place(int(np.argmax(empty))).capitalize()
            raise ValueError(f"{place} has values, but nothing in {header!r}.")

    def find(self, name: object, role: str) -> str:
        """Return the header that the user means, in any letter case."""
        for simplify in (
            str,
            plain_name,
            lambda h: plain_name(split_units(h)[0]),
        ):
            found = [
                h for h in self.columns if simplify(h) == simplify(str(name))
            ]
            if len(found) == 1:
                return found[0]
        raise ValueError(
            f"{argument(role, name)} is not among the columns "
            f"{listing(map(repr, self.columns), 12)}."
        )

    def has(self, name: object) -> bool:
        """Tell whether `find` would find it."""
        try:
            self.find(name, "")
        except ValueError:
            return False
        return True

    def named(self, pattern: str) -> list[str]:
        """Return the headers for which `is_named` holds."""
        return [header for header in self.columns if is_named(header, pattern)]

    def without(self, header: str) -> Arguments:
        """Return the advice to read the other columns that are numbers."""
        others = [
            h
            for h, column in self.columns.items()
            if h != header
            and column.dtype.kind in "fiu"
            and column.nunique() > 1
        ]
        return {"columns": others} if others else {}

    def keep(self, rows: Any) -> None:
        """Drop all other rows."""
        if not np.all(rows):
            self.columns = {h: c[rows] for h, c in self.columns.items()}
            self.lines = self.lines[rows]

    def refuse(
        self,
        header: str,
        faulty: Any,
        why: str,
        advice: Iterable[Arguments] = (),
    ) -> None:
        """Raise an error for a column's first faulty cell, if there is one."""
        if not np.any(faulty):
            return
        row = int(np.argmax(faulty))
        value = self.columns[header].iloc[row]
        shown = repr(value) if isinstance(value, str) else str(value)
        raise RefusalError(
            f"{self.place(row).capitalize()}: {shown} in {header!r} {why}",
            advice,
        )

    def note(self, key: str, items: Sequence[object]) -> None:
        """Add to a list in the notes, if there is anything to add."""
        if len(items):
            earlier = [self.notes[key]] if key in self.notes else []
            self.notes[key] = ", ".join([*earlier, listing(items, 50)])
