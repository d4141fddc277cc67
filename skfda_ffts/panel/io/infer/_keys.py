"""Which columns tell apart the rows of one time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._format import TableFormat
from .._labels import is_summary, read_label
from .._numbers import is_numeric
from .._table import Table, is_named

REGION = "region|zone|area|country|market|state|prefecture|node|site"
IDENTIFIER = (
    rf"{REGION}|geo|(.*_)?(id|name)|series|meter|station|sensor|item|store"
)
GRID = "grid|age|maturity|tenor"
_MOST_VARIABLES = 200
_SAMPLED_TIMES = 200


class _Rows:
    """A table's rows with their times, to be held against possible keys."""

    def __init__(self, table: Table, times: pd.Index) -> None:
        self.table, self.ticks = table, times.to_numpy().view("int64")
        # Rows from all over the table, but all of those that share their time.
        self.sample: Any = slice(None)
        if len(times) > 100 * _SAMPLED_TIMES:
            some = self.ticks[:: len(times) // _SAMPLED_TIMES + 1]
            self.sample = np.flatnonzero(
                pd.Series(self.ticks, copy=False).isin(some)
            )

    def share_repeated(self, keys: Sequence[Any]) -> float:
        """Return the share of rows whose time and keys an earlier row has."""
        columns = [
            self.table.columns[h].iloc[self.sample].to_numpy()
            for h in keys
            if h
        ]
        frame = pd.DataFrame(
            dict(enumerate([self.ticks[self.sample], *columns]))
        )
        return float(frame.duplicated().mean())

    def n_labels(self, header: str) -> int:
        """Count a column's different cells."""
        return len(self.table.derive(pd.factorize, header)[1])

    def labels_series(self, header: str) -> bool:
        """Tell whether a column labels series that share few times or none."""
        codes, labels = self.table.derive(pd.factorize, header)
        if not 1 < len(labels) <= len(codes) / 2 or codes.min() < 0:
            return False
        spans = (
            pd.Series(self.ticks)
            .groupby(codes)
            .agg(["min", "max"])
            .sort_values("min")
        )
        breaks = spans["min"].to_numpy()[1:] - spans["max"].to_numpy()[:-1]
        if not is_named(header, IDENTIFIER):
            return bool(
                (breaks > 0).all()
                and (
                    breaks > 10 * np.median(np.diff(np.unique(self.ticks)))
                ).all()
            )
        in_blocks = np.count_nonzero(np.diff(codes)) == len(labels) - 1
        explained = self.share_repeated([]) - self.share_repeated([header])
        return bool(in_blocks or explained > 0.001 or (breaks > 0).all())

    def is_annotation(self, header: str, values: Sequence[str]) -> bool:
        """Tell whether a text repeats a reading for each remark on it."""
        if is_named(header, IDENTIFIER) or not values:
            return False
        if self.share_repeated(values) < self.share_repeated([]):
            return False
        return bool(
            len(self.ticks)
            < 0.6 * self.n_labels(header) * len(pd.unique(self.ticks))
        )

    def further_keys(self, keys: list[Any], among: list[str]) -> list[str]:
        """Return the fewest columns that leave next to no repeats, if some do."""
        for count in range(4):
            for more in combinations(among[:10], count):
                if self.share_repeated([*keys, *more]) < 0.02:
                    return list(more)
        return []

    def has_points(self, header: str) -> bool:
        """Tell whether a text column's labels are grid points, totals aside."""
        if self.table.derive(is_numeric, header):
            return False
        labels = [
            n
            for n in self.table.distinct(header)[1]
            if n and not is_summary(n)
        ]
        return bool(labels) and all(map(read_label, labels))


def _find_keys(rows: _Rows, form: TableFormat) -> tuple[Any, Any, list[str]]:
    """Return the columns of the region, of the grid and of variables."""
    table, region, grid = rows.table, form.region, form.grid
    free = [
        h for h in table.columns if h not in {*(form.time or ()), *form.keys}
    ]
    numbers = [header for header in free if table.derive(is_numeric, header)]
    if len(numbers) == 1:  # the only numbers are the values, even of a "state"
        free.remove(numbers[0])
    among = sorted(
        (
            h
            for h in free
            if (h not in numbers or is_named(h, IDENTIFIER))
            and rows.n_labels(h) > 1
        ),
        key=lambda h: (
            not is_named(h, REGION),
            h in numbers,
            not is_named(h, IDENTIFIER),
        ),
    )
    more: list[str] = []
    if rows.share_repeated([grid] if table.is_frame else []) >= 0.2:
        if grid is None:
            grid = next((h for h in table.named(GRID) if h in free), None)
        named = [header for header in table.named(REGION) if header in free]
        if region is None and len(named) == 1:
            region = named[0]
        values = [
            table.find(name, "columns") for name in form.columns or ()
        ] or numbers
        among = [
            h
            for h in among
            if h not in (region, grid) and not rows.is_annotation(h, values)
        ]
        more = rows.further_keys([region, grid], among)
    if grid is None and (grid := next(filter(rows.has_points, more), None)):
        more.remove(grid)
    if (
        more
        and form.region is None
        and not (region and rows.n_labels(region) > 1)
    ):
        region = more.pop(0)
    if region is None:
        apart = (
            h
            for h in among
            if h not in (grid, *more) and rows.labels_series(h)
        )
        region = next(apart, None)
    is_many = (
        np.prod([rows.n_labels(header) for header in more]) > _MOST_VARIABLES
    )
    return region, grid, [] if is_many else more


def infer_keys(
    table: Table, times: pd.Index, form: TableFormat, usual: TableFormat
) -> TableFormat:
    """Find the columns of the region, of the grid and of variables."""
    if None not in (form.region, form.grid, form.variable_keys):
        return form
    if usual.keys and {*usual.keys} <= table.columns.keys():
        region, grid = form.region or usual.region, form.grid or usual.grid
        further = [
            key
            for key in usual.variable_keys or ()
            if key not in (region, grid)
        ]
    else:
        region, grid, further = _find_keys(_Rows(table, times), form)
    return replace(
        form,
        region=region or False,
        grid=grid or False,
        variable_keys=tuple(further)
        if form.variable_keys is None
        else form.variable_keys,
    )
