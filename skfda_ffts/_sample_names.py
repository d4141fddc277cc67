"""Dates, regions and paths, as they travel in the names of curves."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

_SEPARATOR = " | "
_DATE = r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d+)?)?"
_PATH = re.compile(rf"path (\d+){re.escape(_SEPARATOR)}(.*)")


def show_time(time: Any) -> str:
    """Write a date without its midnight, for messages and labels."""
    if isinstance(time, np.datetime64):
        time = pd.Timestamp(time)
    return str(time).removesuffix(" 00:00:00")


def write_names(labels: Iterable[Any]) -> list[str]:
    """Return a name for each label, or tuple of them that ends in a date."""
    rows = (each if isinstance(each, tuple) else (each,) for each in labels)
    return [_SEPARATOR.join(map(show_time, row)) for row in rows]


def read_names(names: Sequence[str | None]) -> dict[str, Any]:
    """Return the labels by dimension; without dates, rows are numbered."""
    paths = [match for name in names if (match := _PATH.fullmatch(str(name)))]
    labels: dict[str, Any] = {}
    if paths and len(paths) == len(names):
        labels["path"] = [int(match[1]) for match in paths]
        names = [match[2] for match in paths]
    parts = [str(name).rpartition(_SEPARATOR) for name in names]
    times = [time for _, _, time in parts]
    if all(re.fullmatch(r"-?\d+", time) for time in times):
        index = pd.Index([int(time) for time in times])
    elif all(re.fullmatch(_DATE, time) for time in times):
        index = pd.to_datetime(times, format="ISO8601")
    else:
        return {"time": np.arange(len(names))}
    if all(separator for _, separator, _ in parts):
        labels["region"] = [region for region, _, _ in parts]
    return labels | {"time": index}


def sample_names(X: Any) -> Sequence[str | None] | None:
    """Return the names of the rows of an FData or a table, if it has any.

    A table's own dates come first, then its curves' names, then any other
    index but the default one.
    """
    if not isinstance(X, pd.Series | pd.DataFrame):
        return getattr(X, "sample_names", None)
    if X.index.dtype.kind not in "iu":
        index = X.index
        is_period = isinstance(index, pd.PeriodIndex)
        return write_names(index.to_timestamp() if is_period else index)
    for _, column in pd.DataFrame(X).items():
        if any(names := getattr(column.array, "sample_names", ())):
            return list(names)
    is_default = X.index.equals(pd.RangeIndex(len(X)))
    return None if is_default else write_names(X.index)
