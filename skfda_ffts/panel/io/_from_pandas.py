"""Build a panel from a table in memory."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._schema import select
from ._build import build_panel
from ._dates import is_period_label
from ._files import check_kinds
from ._fill import filled
from ._format import TableFormat, format_of, named_in
from ._long import read_long
from ._refusal import Arguments, read_with_advice
from ._table import Table
from .infer import has_time, infer_meaning


def to_panel(
    frame: Any,
    period: str | None = "D",
    time: Hashable | Sequence[Hashable] | None = None,
    region: Hashable | None = None,
    grid: Hashable | None = None,
    **options: Any,
) -> xr.Dataset:
    """Arrange a pandas, Polars or Arrow table as a panel of curves.

    These layouts are understood:

    - One long series, cut into curves by ``period``. Each column becomes a
      variable; with one row a period, a scalar one.
    - A long table, whose column ``grid`` holds the grid points.
    - A wide table, with a row a date and a column a grid point, labelled like
      ``0.5``, ``10 Yr`` or ``00:15``. It gives the variable ``"value"``.
    - A table with the years or dates across the top.

    Dates, numbers in text, keys and clock changes are read as by `read_panel`.
    Columns keep their names, and one of text becomes a categorical variable. A
    cell without a row is NaN.

    Args:
        frame: The table, or a pandas Series. It is not changed.
        period: ``"D"`` gives a grid in hours from 0, and ``"W"`` weeks from
            Monday. ``"Y"`` gives months, ISO weeks, or the days 1 to 366 with
            NaN on the 29th of February in common years. Fixed lengths such as
            ``"1s"`` work too. None leaves the rows uncut.
        time: The column or index level with the dates, or a list such as date
            and hour. By default the index if it has dates.
        region: The column or index level with the regions.
        grid: The column or index level with the grid points.
        **options: Any of `read_panel`'s ``tz``, ``columns``, ``stamps``,
            ``clock``, ``day_start``, ``step``, ``max_gap``, ``fill``,
            ``kind``, ``dayfirst``, ``date_format``, ``decimal``, ``missing``,
            ``not_missing`` and ``format``.

    Returns:
        The panel, with what was assumed or repaired in its attributes.

    See Also:
        read_panel: The same for a file.
        to_table: The way back.

    Examples:
        >>> stamps = pd.date_range("2024-01-01", periods=72, freq="h")
        >>> panel = to_panel(pd.DataFrame({"price": range(72)}, stamps))
        >>> dict(panel.sizes)
        {'time': 3, 'grid': 24}
    """
    keys = {"time": time, "region": region, "grid": grid}
    given = {name: key for name, key in keys.items() if key is not None}
    given |= {} if period == "D" else {"period": period}
    return read_with_advice(
        partial(_from_frame, _as_pandas(frame)), given | options
    )


def infer_frame_format(
    frame: Any, given: TableFormat
) -> tuple[Table, TableFormat]:
    """Return a DataFrame as a table, and its format."""
    frame = _as_pandas(frame)
    columns, index_time = _columns(frame, given)
    table = Table(columns, pd.RangeIndex(1, len(frame) + 1), is_frame=True)
    time = given.time or ({index_time: None} if index_time else {})
    form = replace(given, time=time, keep_names=True)
    return table, infer_meaning(table, form, TableFormat(), {})


def _from_frame(frame: pd.DataFrame, arguments: Arguments) -> xr.Dataset:
    table, form = infer_frame_format(frame, format_of(arguments))
    panel = build_panel(read_long(table, form))
    check_kinds(named_in(arguments), [*map(str, panel)])
    panel = filled(panel, form.fill, along_time=bool(form.spacing))
    if "grid" in panel.dims and not form.spacing:
        grid = panel["grid"]
        if not (grid % 1).any() and "units" not in grid.attrs:
            panel["grid"] = grid.astype(int)
    notes = panel.attrs
    numbers = [str(n) for n, array in panel.items() if array.dtype.kind != "O"]
    panel = select(panel, numbers).merge(panel.drop_vars(numbers))[list(panel)]
    panel.attrs = dict(frame.attrs) | notes
    return panel


def _as_pandas(frame: Any) -> pd.DataFrame:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        import narwhals.stable.v1 as nw

        try:
            table = nw.from_native(frame)
        except TypeError:
            raise TypeError(
                "to_panel takes a pandas, Polars or Arrow table, got "
                f"{type(frame).__name__}."
            ) from None
        eager = table.collect() if isinstance(table, nw.LazyFrame) else table
        # to_pandas needs pyarrow, which Polars does not bring.
        frame = pd.DataFrame(
            {
                column.name: column.to_list()
                if getattr(column.dtype, "time_zone", None)
                else column.to_numpy()
                for column in eager.iter_columns()
            }
        )
    if frame.empty:
        raise ValueError("The table has no rows or no columns.")
    if frame.columns.map(str).has_duplicates:
        twice = frame.columns[frame.columns.map(str).duplicated()]
        raise ValueError(f"The table has two columns named {twice[0]!r}.")
    return frame


def _plain(values: Any) -> pd.Series:
    """Return a column as numbers, dates or text, on a new index."""
    column = pd.Series(values).reset_index(drop=True)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind in "fiub":
        return column
    kind = pd.api.types.infer_dtype(column)
    if kind in {
        "floating",
        "integer",
        "mixed-integer-float",
        "decimal",
        "boolean",
    }:
        return pd.to_numeric(column.astype(object).where(column.notna()))
    if kind == "date" or (
        isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "M"
    ):
        return pd.to_datetime(column.astype(object))
    return (
        column
        if column.dtype.kind == "M"
        else column.astype(object).where(column.notna())
    )


def _columns(
    frame: pd.DataFrame, form: TableFormat
) -> tuple[dict[str, pd.Series], str | None]:
    """Return the columns and index levels, and the time if it is clear."""
    index, taken = frame.index, {str(form.region), str(form.grid)}
    columns = {str(name): _plain(column) for name, column in frame.items()}
    levels = {
        f"index {i}" if name is None else str(name): _plain(
            index.get_level_values(i)
        )
        for i, name in enumerate(index.names)
    }
    levels = {
        name: level for name, level in levels.items() if name not in columns
    }
    free = [name for name in levels if name not in taken]
    dated = [name for name in free if levels[name].dtype.kind == "M"]
    if not dated and not form.time:
        has_dates = any(c.dtype.kind == "M" for c in columns.values())
        numbered = index.equals(pd.RangeIndex(len(frame)))
        by_label = (
            any(map(is_period_label, columns))
            and levels[free[0]].dtype.kind == "O"
            if free
            else False
        )
        if "time" in {*columns, *levels} and not has_dates:
            dated = ["time"]
        elif not (
            has_dates
            or numbered
            or by_label
            or (index.name is None and has_time(Table(columns, index)))
        ):
            dated = free
    time = dated[0] if len(dated) == 1 else None
    # A level without a name only numbers the rows, unless it is the time.
    unnamed = {
        f"index {i}"
        for i, level in enumerate(levels.values())
        if level.dtype.kind != "O"
    }
    kept = {n: c for n, c in levels.items() if n == time or n not in unnamed}
    return kept | columns, time
