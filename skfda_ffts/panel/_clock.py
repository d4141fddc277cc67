"""The two days a year on which the clock changes."""

import numpy as np
import pandas as pd

from ._calendar import show_time


def to_local_clock(
    values: pd.DataFrame,
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Give every local day the same clock times.

    As is usual for power markets, the hour that occurs twice is averaged and
    the one that is skipped is interpolated between its neighbours.

    Args:
        values: One series a column, on a unique index with a time zone.

    Returns:
        The series on local stamps without a zone, and the stamps that were
        ``clock_averaged`` and ``clock_interpolated``.
    """
    values = values.sort_index()
    instants, local = values.index, values.index.tz_localize(None)
    elapsed, shown = instants[1:] - instants[:-1], local[1:] - local[:-1]
    values = values.set_axis(local)

    added = []
    for row in np.flatnonzero(shown > elapsed):
        step, change = elapsed[row], shown[row] - elapsed[row]
        if step > change:  # data is missing here, or coarser than the change
            continue
        stamps = pd.date_range(
            local[row], local[row + 1], freq=step, inclusive="neither"
        )
        share = ((stamps - local[row]) / shown[row]).to_numpy()[:, None]
        before, after = values.iloc[row : row + 2].to_numpy()
        line = before + share * (after - before)
        added.append(pd.DataFrame(line, stamps, values.columns))

    doubled = local[local.duplicated()]
    if len(doubled):
        values = values.groupby(level=0).mean()
    repairs = {
        "clock_averaged": [show_time(stamp) for stamp in doubled],
        "clock_interpolated": [show_time(s) for a in added for s in a.index],
    }
    return pd.concat([values, *added]), repairs
