"""Delimited text: its rows, as typed columns."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from ._advice import RefusalError, each
from ._epw import PREAMBLE, epw_names, without_codes
from ._header import (
    Head,
    column_kinds,
    column_names,
    find_header,
    find_separator,
    split_lines,
)
from ._labels import unreadable
from ._numbers import (
    MISSING,
    decimal_mark,
    is_numeric,
)
from ._table import Table

_SAMPLE_LINES = 300
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")


def read_text(
    data: bytes,
    *,
    sep: str | None,
    decimal: str | None,
    header: int | None,
    is_label: Callable[[str], bool],
    parse_iso: bool,
) -> Table:
    """Parse UTF-8 text. Numbers that pandas cannot read are left as text.

    Args:
        data: The file.
        sep: The separator, if it is known.
        decimal: The decimal mark, if it is known.
        header: The header's line, counted from 1, if it is known.
        is_label: Tells the headers whose cells stay text whatever they hold.
        parse_iso: Let pandas parse a lone column of plain ISO dates as it
            reads them, which is much faster.
    """
    text = re.split(r"\r\n|\n|\r", data[:1_000_000].decode(errors="ignore"))
    lines = text[: _SAMPLE_LINES + (header or 0)]
    sep = sep or find_separator(lines[(header or 1) - 1 :])
    rows = split_lines(lines, sep)
    kinds = column_kinds(rows[header or 0 :])
    if fixed := None if header else epw_names(rows):
        head = Head(None, PREAMBLE)
    else:
        head = Head(header - 1, header) if header else find_header(rows, kinds)
    if not kinds or (start := head.start) >= len(rows):
        raise ValueError("The table has no rows below its header.")
    names = fixed or column_names(rows, head, kinds, sep)
    width = max(len(names), *map(len, rows[start:]))
    names += [""] * (width - len(names))
    numeric = [
        i
        for i, kind in enumerate(kinds)
        if kind in {"number", "missing"} and not is_label(names[i])
    ]
    decimal = decimal or decimal_mark(
        record[i]
        for record in rows[start:]
        for i in numeric
        if i < len(record)
    )
    types = dict.fromkeys(sorted({*range(width)} - {*numeric}), "object")
    types |= {i: "category" for i in types if is_label(names[i])}
    if parse_iso and kinds.count("date") == 1:
        dated = kinds.index("date")
        if all(_ISO.fullmatch(r[dated]) for r in rows[start:] if r[dated:]):
            types[dated] = "date"
    frame = _parse(data, sep, start, width, types, decimal)
    table = Table(
        {},
        np.arange(len(frame)) + start + 1,
        {"separator": sep},
        decimal,
        default_decimal="." if sep in ", " else None,
    )
    table.note("left_out", [f"line {i + 1}" for i in head.skipped])
    if head.names:
        table.notes["header_line"] = head.names + 1
    if fixed:
        frame = without_codes(frame)
    _add_columns(table, frame, names, start)
    return table


def _parse(
    data: bytes,
    sep: str,
    start: int,
    width: int,
    types: dict[int, str],
    decimal: str | None,
) -> pd.DataFrame:
    """Read the rows; the columns without a type are those of numbers."""
    numeric = [i for i in range(width) if i not in types]
    dated = [i for i, column_type in types.items() if column_type == "date"]
    marks = [
        form(mark) for mark in MISSING for form in (str, str.upper, str.title)
    ]
    offset = 0
    for _, match in zip(
        range(start), re.finditer(rb"\r\n|\n|\r", data), strict=False
    ):
        offset = match.end()
    # Skipping spaces slows pandas by a third. Any that this look misses are
    # trimmed with the cells of text.
    start_of_rows = data[offset : offset + 100_000]
    padded = re.search(rf'(?m)(^|{re.escape(sep)}|") '.encode(), start_of_rows)
    stream = io.BytesIO(data)
    stream.seek(offset)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if sep == " " else sep,
                names=range(width),
                index_col=False,
                dtype={
                    i: column_type
                    for i, column_type in types.items()
                    if column_type != "date"
                },
                parse_dates=dated,
                date_format="ISO8601",
                keep_default_na=False,
                na_values={
                    i: marks if i in numeric else [""] for i in range(width)
                },
                skip_blank_lines=False,
                skipinitialspace=bool(padded),
                # While the mark is unknown, only whole numbers may be parsed.
                decimal=decimal or "\x01",
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        said = re.sub(
            r"(line|row) (\d+)",
            lambda m: f"line {int(m[2]) + start + (m[1] == 'row')}",
            str(error),
        )
        raise ValueError(
            f"The table is malformed: {said.rpartition('error: ')[2].strip()}."
        ) from error
    if any(frame[i].dtype.kind != "M" for i in dated):
        texts = types | dict.fromkeys(dated, "object")
        return _parse(data, sep, start, width, texts, decimal)
    for i in numeric:
        # pandas reads in chunks, so a column can be part numbers, part text.
        if frame[i].dtype == object and decimal == ",":
            frame[i] = [
                str(cell).replace(".", ",")
                if isinstance(cell, float) and not np.isnan(cell)
                else cell
                for cell in frame[i]
            ]
    return frame


def _distinct_names(names: list[str]) -> list[str]:
    """Name twins after the column before each, or else number them."""
    found, counts = [], Counter(names)
    for i, name in enumerate(names):
        places = (
            [k for k, other in enumerate(names) if other == name]
            if counts[name] > 1
            else []
        )
        if not name or not places:
            found.append(name)
        elif (
            all(
                k and names[k - 1] and counts[names[k - 1]] == 1
                for k in places
            )
            and unreadable([name])
            and places[1] - places[0] == 2
        ):
            found.append(f"{names[i - 1]} {name}")
        else:
            found.append(
                f"{name} #{places.index(i) + 1}" if i > places[0] else name
            )
    return found


def _add_columns(
    table: Table, frame: pd.DataFrame, names: list[str], start: int
) -> None:
    present, distinct = frame.notna().to_numpy(), _distinct_names(names)
    table.note(
        "twin_headers_renamed", [repr(n) for n in distinct if n not in names]
    )
    for i, name in enumerate(distinct):
        if not name and not present[:, i].any():
            continue
        if not name and table.columns and is_numeric(frame[i].dropna()):
            raise RefusalError(
                f"Line {table.lines[present[:, i].argmax()]} has a value in "
                f"column {i + 1}, which has no header. Is a separator, such "
                "as a decimal comma, inside a value? A layout with records of "
                "several kinds is not supported.",
                [
                    *each("header", range(start + 1, 0, -1)[:8]),
                    *each("sep", "\t;,|"),
                ],
            )
        name = name or f"column {i + 1}"
        if name in table.columns:
            raise ValueError(f"Two columns are named {name!r}. Rename one.")
        table.columns[name] = frame[i]
    table.keep(present.any(axis=1))
