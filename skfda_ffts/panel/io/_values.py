"""Choose and read a table's columns of values."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._checks import as_list
from ..._numerics.typing import Floats
from ..._spelling import argument
from .._twin_labels import first_spellings, warn_of_spelling
from ._codes import drop_codes
from ._numbers import (
    clean,
    distinct,
    has_units,
    is_missing,
    is_numeric,
    read_numbers,
    settle_decimal,
)
from ._options import Options
from ._table import Table, plain_name, split_units

# A minute that is not part of the stamps is the same in each hour.
_ID = "(.*_|zone|station|site|meter)?id|.*_(no|nr|number|code)|station|minute"


class Categories:
    """A column of text as numbers, so that it can be arranged as the others.

    The numbers are such that an average of two is none of them.
    """

    def __init__(self, column: pd.Series) -> None:
        codes, labels = pd.factorize(column)
        firsts = first_spellings(labels)
        for label, first in zip(labels, labels[firsts], strict=True):
            if label != first:
                warn_of_spelling(label, first, joined=True)
        codes = np.append(firsts, -1)[codes]
        self._labels = np.array([*map(str, labels), None], dtype=object)
        self._numbers = np.sort(np.random.default_rng(0).random(len(labels)))
        self.values = np.append(self._numbers, np.nan)[codes]

    def restore(self, array: xr.DataArray) -> xr.DataArray:
        """Return the labels; one a date, if none changes along a curve."""
        if (
            "grid" in array.dims
            and not (array.max("grid") - array.min("grid") > 1e-14).any()
        ):
            array = array.max("grid", keep_attrs=True)
        values = array.to_numpy()
        places = self._numbers.searchsorted(values - 1e-14).clip(
            0, len(self._numbers) - 1
        )
        found = np.abs(self._numbers[places] - values) < 1e-14
        return array.copy(data=self._labels[np.where(found, places, -1)])


def _refuse_units_in_cells(table: Table, header: str) -> None:
    """Refuse a column of text that is numbers with their units."""
    codes, cells = distinct(table.columns[header])
    texts = {cell for cell in cells if not is_missing(cell)}
    amounts = [code for code, cell in enumerate(cells) if has_units(cell)]
    if len(amounts) > max(1, len(texts) / 2):
        table.refuse(
            header,
            np.isin(codes, amounts),
            "has units beside the number. Move them to the header.",
            [table.without(header)],
        )


def _drop_ids(
    table: Table, columns: dict[str, Floats], chosen: list[Any]
) -> None:
    """Leave out the numbers that only name the source, in every row alike."""
    if chosen or table.in_memory:
        return
    fitted = table.earlier.get("variables", ())
    ids = [
        header
        for header in table.named(_ID)
        if header in columns
        and plain_name(split_units(header)[0]) not in fitted
        and np.ptp(columns[header]) == 0
    ]
    for header in ids if len(ids) < len(columns) else ():
        table.note("left_out", [f"{header!r} (always the same)"])
        del columns[header]


def read_values(
    table: Table, options: Options
) -> tuple[dict[str, Floats], dict[str, Categories]]:
    """Read the columns of values, and note those that are left out.

    Text is read, as categories, if it is chosen or comes from a DataFrame.
    """
    chosen = as_list(options.columns)
    marks = {clean(mark) for mark in as_list(options.missing)}
    for header, column in table.columns.items():
        if marks and column.dtype.kind == "O":
            table.columns[header] = column.mask(column.map(clean).isin(marks))
    headers = [table.find(name, "columns") for name in chosen] or [
        *table.columns
    ]
    numeric = [
        header for header in headers if is_numeric(table.columns[header])
    ]
    settle_decimal(table, numeric)
    numbers = pd.to_numeric(pd.Series([*marks], dtype=object), errors="coerce")
    result, texts = {}, {}
    for header in headers:
        if header in numeric:
            values = read_numbers(table, header)
            if marks:
                values = np.where(np.isin(values, numbers), np.nan, values)
            if np.isnan(values).all() and not (
                table.in_memory or table.earlier
            ):
                table.note("left_out", [f"{header!r} (empty)"])
            else:
                result[header] = values
            continue
        _refuse_units_in_cells(table, header)
        if (chosen or table.in_memory) and table.columns[
            header
        ].dtype.kind == "O":
            texts[header] = Categories(table.columns[header])
            result[header] = texts[header].values
        else:
            # Its cells stay out of the note, as they may name a customer.
            table.note("left_out", [f"{header!r} (text)"])
    if result.keys() <= texts.keys():
        raise ValueError("No column of numbers was found besides the time.")
    _drop_ids(table, result, chosen)
    drop_codes(table, result, options.not_missing)
    table.choices["rest"] = [
        plain_name(split_units(header)[0])
        for header, column in table.columns.items()
        if header not in result and is_numeric(column)
    ]
    return result, texts


def variable_names(
    headers: Sequence[str],
) -> dict[str, tuple[str, dict[str, str]]]:
    """Return each header's name as a variable, and its attributes."""
    short = [plain_name(split_units(header)[0]) for header in headers]
    result: dict[str, tuple[str, dict[str, str]]] = {}
    for header, name in zip(headers, short, strict=True):
        text, units = split_units(header)
        if short.count(name) > 1:
            name, text, units = plain_name(header), header, None
        if name in {"", "time", "region", "grid"}:
            name = f"{name}_value".lstrip("_")
        if (
            name in (taken for taken, _ in result.values())
            and not text.islower()
        ):
            name = "_".join(
                re.findall(r"[^\W_]+", header)
            )  # such as lx and Lx
        if twins := [h for h, (taken, _) in result.items() if taken == name]:
            raise ValueError(
                f"The columns {twins[0]!r} and {header!r} would both be named "
                f"{name!r}. Rename one, or choose with {argument('columns')}."
            )
        attrs = {"long_name": text} if text.strip().casefold() != name else {}
        result[header] = name, attrs | ({"units": units} if units else {})
    return result
