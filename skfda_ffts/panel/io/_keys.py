"""Which columns tell apart the rows of one time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.typing import Floats, Ints
from .._twin_labels import first_spellings, warn_of_spelling
from ._labels import grid_points, unreadable
from ._numbers import distinct, is_numeric, read_numbers
from ._table import Table, split_units

REGION = "region|zone|area|country|market|state|prefecture|node|site"
IDENTIFIER = (
    rf"{REGION}|geo|(.*_)?(id|name)|series|meter|station|sensor|item|store"
)
GRID = "grid|age|maturity|tenor"
_MOST_VARIABLES = 200


@dataclass(frozen=True)
class Keys:
    """The headers of the region, the grid and what becomes variables."""

    region: str | None
    grid: str | None
    variables: Sequence[str] = ()


def read_grid(table: Table, header: str) -> tuple[Floats, dict[str, str]]:
    """Return a column of grid labels as numbers, and the grid's attributes."""
    column = table.columns[header]
    name, units = split_units(header)
    attrs = {"long_name": name.lower()} | ({"units": units} if units else {})
    if column.dtype.kind != "O":
        points = read_numbers(table, header)
        table.refuse(header, np.isnan(points), "is no grid point.")
        return points, attrs
    codes, cells = distinct(column)
    table.refuse(
        header, np.isin(codes, unreadable(cells)), "is no grid point."
    )
    points, label_attrs = grid_points(cells)
    unnamed = re.fullmatch(r"column \d+", header)
    return points[codes], label_attrs | ({} if unnamed else attrs)


def read_labels(
    table: Table, header: str, times: pd.Index
) -> tuple[Ints, Any]:
    """Return each row's label as a number, and the labels in file order.

    Spellings of one label are joined, unless they have rows at the same time.
    """
    if table.in_memory:
        codes, labels = pd.factorize(table.columns[header])
        table.refuse_empty(header, codes < 0)
    else:
        codes, cells = distinct(table.columns[header])
        if "" in cells:
            table.refuse_empty(header, np.equal(cells, "")[codes])
        merged, labels = pd.factorize(np.array(cells, dtype=object))
        codes = codes if len(labels) == len(cells) else merged[codes]
    firsts = first_spellings(labels)
    for twin in np.flatnonzero(firsts != np.arange(len(labels))):
        first = firsts[twin]
        apart = times[codes == twin].isin(times[codes == first]).any()
        warn_of_spelling(labels[twin], labels[first], joined=not apart)
        firsts[twin] = twin if apart else first
    kept, places = np.unique(firsts, return_inverse=True)
    return codes if len(kept) == len(labels) else places[codes], labels[kept]


def _share_repeated(
    table: Table, shown: pd.Index, keys: Sequence[str | None]
) -> float:
    """Return the share of rows whose time and keys an earlier row has."""
    # Rows from all over the table, but all of those that share their time.
    ticks = shown.to_numpy().view("int64")
    rows: Any = slice(None)
    if len(ticks) > 20_000:
        some = ticks[:: len(ticks) // 200][:201]
        rows = np.flatnonzero(pd.Series(ticks, copy=False).isin(some))
    columns = [
        ticks[rows],
        *(table.columns[h].iloc[rows].to_numpy() for h in keys if h),
    ]
    return float(pd.DataFrame(dict(enumerate(columns))).duplicated().mean())


def _separate_series(table: Table, shown: pd.Index, header: str) -> bool:
    """Tell whether a column labels series that share few times or none."""
    codes, labels = pd.factorize(table.columns[header])
    if not 1 < len(labels) <= len(codes) / 2 or codes.min() < 0:
        return False
    spans = (
        pd.Series(shown).groupby(codes).agg(["min", "max"]).sort_values("min")
    )
    breaks = spans["min"].to_numpy()[1:] - spans["max"].to_numpy()[:-1]
    if header not in table.named(IDENTIFIER):
        return bool((breaks > 10 * np.median(np.diff(np.unique(shown)))).all())
    in_blocks = np.count_nonzero(np.diff(codes)) == len(labels) - 1
    repeats = _share_repeated(table, shown, []) - _share_repeated(
        table, shown, [header]
    )
    return bool(in_blocks or repeats > 0.001 or (breaks > 0 * breaks).all())


def _describes(
    table: Table, shown: pd.Index, header: str, chosen: Sequence[str]
) -> bool:
    """Tell whether a text remarks on readings, with a row for each remark."""
    values = chosen or [h for h, c in table.columns.items() if is_numeric(c)]
    if header in table.named(IDENTIFIER) or not values:
        return False
    if _share_repeated(table, shown, values) < _share_repeated(
        table, shown, []
    ):
        return False
    cells = table.columns[header].nunique() * shown.nunique()
    return bool(len(shown) < 0.6 * cells)


def _further_keys(
    table: Table, shown: pd.Index, keys: list[str | None], among: list[str]
) -> list[str]:
    """Return the fewest columns that leave next to no repeats, if some do."""
    for count in (0, 1, 2, 3):
        for more in combinations(among[:10], count):
            if _share_repeated(table, shown, [*keys, *more]) < 0.02:
                return list(more)
    return []


def find_keys(
    table: Table,
    shown: pd.Index,
    region: str | None,
    grid: str | None,
    chosen: Sequence[str],
) -> Keys:
    """Look for the columns of the region, of the grid and of variables."""
    keys = Keys(*table.earlier.get("keys", [None, None]))
    headers = {keys.region, keys.grid, *keys.variables} - {None}
    if headers and headers <= table.columns.keys():
        keys = Keys(region or keys.region, grid or keys.grid, keys.variables)
    else:
        keys = _infer_keys(table, shown, region, grid, chosen)
    table.choices["keys"] = [keys.region, keys.grid, list(keys.variables)]
    return keys


def _infer_keys(
    table: Table,
    shown: pd.Index,
    region: str | None,
    grid: str | None,
    chosen: Sequence[str],
) -> Keys:
    others = [h for h in table.columns if h not in {region, grid}]
    texts = [h for h in others if not is_numeric(table.columns[h])]
    if len(others) == len(texts) + 1:  # the only numbers, such as "state"
        others = texts
    named = [h for h in table.named(IDENTIFIER) if h in others]
    among = sorted(
        dict.fromkeys([*texts, *named]),
        key=lambda h: (
            h not in table.named(REGION),
            h not in texts,
            h not in named,
        ),
    )
    among = [h for h in among if table.columns[h].nunique() > 1]
    if _share_repeated(table, shown, [grid] * table.in_memory) < 0.2:
        apart = (
            h
            for h in among
            if not region and _separate_series(table, shown, h)
        )
        return Keys(region or next(apart, None), grid)
    grid = grid or next((h for h in table.named(GRID) if h in others), None)
    among = [
        h
        for h in among
        if h != grid and not _describes(table, shown, h, chosen)
    ]
    usual = [h for h in table.named(REGION) if h in others]
    if region is None and len(usual) == 1:
        region = usual[0]
        among = [header for header in among if header != region]
    more = _further_keys(table, shown, [region, grid], among)
    if grid is None:
        points = (
            h
            for h in more
            if h in texts and not unreadable(distinct(table.columns[h])[1])
        )
        grid = next(points, None)
        more = [header for header in more if header != grid]
    if more and (region is None or table.columns[region].nunique() == 1):
        region = more.pop(0)
    if region is None:
        apart = (
            h
            for h in among
            if h != grid
            and h not in more
            and _separate_series(table, shown, h)
        )
        region = next(apart, None)
    if np.prod([table.columns[h].nunique() for h in more]) > _MOST_VARIABLES:
        more = []
    return Keys(region, grid, more)
