"""Tables that have their years, or their grid points, across the top."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._checks import listing, warn
from ._labels import TOTAL, are_points, grid_points, unreadable
from ._numbers import clean, is_missing
from ._stamps import looks_like_date
from ._table import Table, split_units

_YEAR = r"(1[6-9]|2[01])\d\d"
_SUMMARY = re.compile(
    rf"(annual )?({TOTAL.pattern})|mean|average|avg|annual|ann|min|max", re.I
)
# As in "79.0 p" or "79.0p", provisional.
_FLAGGED = r"^([-\d., ]*\d|:)( [a-z]{1,3}|[bcdefinprsuzE]{1,3})$"
_DATE_PARTS = [("month", 12), ("day", 31), ("hour", 25)]  # and their largest
_MONTHS = list(pd.date_range("2024", periods=12, freq="MS").month_name())


def is_period_label(cell: str) -> bool:
    """Tell whether a header is a year or a date."""
    text = split_units(cell)[0]
    return bool(re.fullmatch(_YEAR, text)) or (
        text[:1].isdigit() and looks_like_date(text)
    )


def name_bare_columns(table: Table) -> None:
    """Take a table without a header to start with the date, if it can."""
    headers = list(table.columns)
    if headers[:1] != ["column 1"] or headers[1:2] != ["column 2"]:
        return
    first = (
        table.columns["column 1"].dropna().map(clean).str.removesuffix(".0")
    )
    years = (
        first.str.fullmatch(_YEAR)
        .reindex(table.columns["column 1"].index, fill_value=False)
        .astype(bool)
    )
    if 2 * years.sum() <= len(years):
        return
    used = [h for h in headers[1:] if table.columns[h][years].notna().any()]
    names = {"column 1": "year"}
    if len(used) == len(_MONTHS):
        names |= dict(zip(used, _MONTHS, strict=True))
        table.notes["columns_read_as"] = "the year and its twelve months"
    repeats = first[years].duplicated().any()
    for header, (name, most) in zip(
        used, _DATE_PARTS * bool(repeats), strict=False
    ):
        numbers = pd.to_numeric(table.columns[header][years], errors="coerce")
        if header in names or not numbers.isin(range(most + 1)).all():
            break
        names[header] = name
        table.notes["columns_read_as"] = ", ".join(names.values())
    table.columns = {names.get(h, h): c for h, c in table.columns.items()}


def _unpacked(table: Table, header: str) -> dict[str, pd.Series]:
    r"""Split keys that are packed as in ``sex,age,geo\time``."""
    names, column = header.partition("\\")[0].split(","), table.columns[header]
    if len(names) == 1 or column.dtype.kind != "O":
        return {header.partition("\\")[0]: column}
    parts = column.astype(str).str.split(",")
    table.refuse(
        header, parts.str.len() != len(names), "lacks some of the keys."
    )
    return {name: parts.str[i] for i, name in enumerate(names)}


def melt_periods(table: Table) -> None:
    """Give a table with its periods across the top a row for each of them."""
    periods = [header for header in table.columns if is_period_label(header)]
    if len(periods) < 2:
        return
    # Rows of units and footnotes have none.
    filled = np.zeros(len(table.lines), dtype=bool)
    for column in (table.columns[header] for header in periods):
        open_rows = ~filled & column.notna().to_numpy()
        filled[open_rows] = column[open_rows].map(_is_value)
    table.note(
        "left_out", [*map(table.place, np.flatnonzero(~filled).tolist())]
    )
    table.keep(filled)
    keys: dict[str, pd.Series] = {}
    for header in table.columns:
        keys |= {} if header in periods else _unpacked(table, header)
    values = pd.concat([table.columns[h] for h in periods], ignore_index=True)
    if values.dtype.kind == "O":
        # A column that pandas has parsed already has the point for its mark.
        parsed = values.map(lambda cell: isinstance(cell, float))
        texts = values.map(clean, na_action="ignore")
        if table.decimal == ",":
            texts = texts.mask(parsed, texts.str.replace(".", ","))
        values = _without_flags(table, texts)
    labels, groups = zip(*map(split_units, periods), strict=True)
    across = {"time": labels}
    if len(set(labels)) < len(labels):  # as in "2020 (male)", "2020 (female)"
        across["group"] = groups
    table.columns = {
        **{
            n: pd.concat([c] * len(periods), ignore_index=True)
            for n, c in keys.items()
        },
        **{
            name: pd.Series(np.repeat(cells, len(table.lines)), dtype=object)
            for name, cells in across.items()
        },
        "value": values,
    }
    table.lines = np.tile(table.lines, len(periods))


def _is_value(cell: object) -> bool:
    """Tell a number, however it is marked, from units and notes."""
    text = clean(cell)
    numeral = re.search(r"[\d:]", text) and not re.search(r"[^\W\d]{4}", text)
    return is_missing(text) or bool(numeral)


def _without_flags(table: Table, texts: pd.Series) -> pd.Series:
    parts = texts.str.extract(_FLAGGED)
    if flags := set(parts[1].dropna()):
        table.notes["flags"] = "letters after the numbers were dropped"
    if any(flag.isalpha() for flag in flags):  # glued on, they may be units
        letters = sorted({flag.strip() for flag in flags})
        warn(
            f"The letters {listing(letters)} after numbers were taken as "
            "flags, and dropped."
        )
    return parts[0].fillna(texts)


def curve_columns(headers: Sequence[str]) -> dict[str, list[str]]:
    """Return the columns of each curve that a wide table holds, if any.

    Twin headers make further curves. Beside twelve months, or beside twins,
    any other column is taken for a summary; elsewhere it must be named as one.
    """
    curves: dict[str, list[str]] = {}
    for header in headers:
        if not unreadable([point_label(header)]):
            number = header.rpartition(" #")[2] if " #" in header else ""
            curves.setdefault(f"value_{number}".rstrip("_"), []).append(header)
    labels = [*map(point_label, curves.get("value", []))]
    used = {header for some in curves.values() for header in some}
    if not are_points(labels):
        return {}
    if not (rest := [header for header in headers if header not in used]):
        return curves
    summaries = all(_SUMMARY.fullmatch(point_label(header)) for header in rest)
    months = len(labels) == 12 and grid_points(labels)[1] == {
        "long_name": "month"
    }
    return (
        curves
        if months or (len(labels) > 3 and (summaries or len(curves) > 1))
        else {}
    )


def point_label(header: str) -> str:
    """Return a header without its units, and its number as a twin."""
    return split_units(re.sub(r" #\d+$", "", header))[0]
