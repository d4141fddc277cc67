"""What to do where a record has too few errors: extend, pool or refuse."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import TooFewRowsError, listing, warn
from ..._numerics.linalg import nan_mean, reciprocal
from ..._numerics.typing import Floats, Ints
from .._prediction import Prediction, combine
from ._conformal import POOL_BELOW
from ._record import ForecastRecord
from ._sparse import sparsity

_FEWEST_ERRORS = 4
_ENOUGH_ERRORS = 8  # at a step, unless the first has under twice as many
_POOL = 64  # regions worked on at a time, to bound the memory


def extended(record: ForecastRecord) -> ForecastRecord:
    """Give the steps that have too few errors those of an earlier step.

    They are scaled up by a power of the step, as the earlier steps' mean
    errors grow. A model's own quantiles already grow, and are not scaled.
    """
    known = np.s_[:, :, : record.n_known]
    on_scale = error_scale(record.predictions)
    actual = on_scale(record.actual[None][known])
    errors = actual - on_scale(record.predictions.point[known])
    dates = (~np.isnan(errors)).any(axis=3).sum(axis=2).max(axis=1)
    enough = np.clip(dates[0] // 2, _FEWEST_ERRORS, _ENOUGH_ERRORS)
    last = int((dates >= enough).cumprod().sum())
    if last in (0, record.horizon) or record.n_measured:
        return record
    warn(
        f"Past step {last}, there are under {enough} out-of-sample errors "
        "to calibrate on. The bands there extend the growth of the errors "
        "up to that step, and are less sure."
    )
    absent = np.isnan(errors[last:])

    def fill(arrays: list[Floats]) -> Floats:
        values = arrays[0].copy()
        by_curve = values.shape[-1] == 1
        where = absent.all(axis=-1, keepdims=True) if by_curve else absent
        np.copyto(values[known][last:], values[known][last - 1], where=where)
        return values

    filled = combine([record.predictions], fill)
    if len(filled.quantiles) < 2:
        steps = np.arange(last + 1, record.horizon + 1)[:, None, None, None]
        growth = (steps / last) ** _growth(errors[:last])[:, None, None]
        points = actual - growth * errors[last - 1]
        points = np.exp(points) if filled.log else points
        np.copyto(filled.point[known][last:], points, where=absent)
    return replace(record, predictions=filled, n_measured=last)


def require_errors(
    record: ForecastRecord,
    tail: float,
    *,
    whole_curves: bool = False,
    n_steps: int | None = None,
) -> None:
    """Refuse a band whose tail is too thin for the errors to place."""
    for step in range(1, (n_steps or record.horizon) + 1):
        n_dates, found = _count_errors(record, step, whole_curves=whole_curves)
        if n_dates < _FEWEST_ERRORS:
            raise TooFewRowsError(
                f"Too few rows for a band at horizon {step}: it needs "
                f"{_FEWEST_ERRORS} past errors, but a backtest on the "
                f"last {record.n_known} rows gives {n_dates}. Leave out "
                "level, quantiles and mean, or fit on more rows."
            )
        if (found + 1) * tail < 1 - 1e-9:
            raise TooFewRowsError(
                f"Too few rows: {found} past errors at horizon {step} "
                f"cannot place a band that leaves out only {tail:.3g}. "
                "Lower the level, or fit on more rows."
            )


def _count_errors(
    record: ForecastRecord, step: int, *, whole_curves: bool = False
) -> tuple[int, int]:
    """Count the most dates with an error, and the fewest scores to rank."""
    errors = record.actual - record.predictions.point[step - 1]
    seen = ~np.isnan(errors[:, : record.n_known])
    dates = seen.any(axis=2).sum(axis=1)
    counts = dates if whole_curves else seen.sum(axis=(1, 2))
    found = counts.sum() if dates.min() < POOL_BELOW else counts.min()
    return int(dates.max()), int(found)


def warn_of_tails(record: ForecastRecord, levels: Floats) -> None:
    """Say which quantiles neither the errors nor the model's own can place."""
    steps = range(1, record.horizon + 1)
    found = min(_count_errors(record, step)[1] for step in steps)
    lowest, highest = 1 / (found + 1), found / (found + 1)
    if own := list(record.predictions.quantiles):
        lowest, highest = min(lowest, *own), max(highest, *own)
    if len(
        far := levels[(levels < lowest - 1e-12) | (levels > highest + 1e-12)]
    ):
        warn(
            f"With {found} past errors, quantiles can be placed from "
            f"{lowest:.3g} to {highest:.6g}. That at {listing(map(str, far))} "
            "is extrapolated by an exponential tail, and may be far off."
        )


def pools(record: ForecastRecord) -> tuple[Iterator[ForecastRecord], Ints]:
    """Deal the regions into pools by kind and size, and not by their order.

    One with few errors is ranked with the others of its pool.

    Returns:
        The pools' records, and what puts their regions back in order.
    """
    sizes = nan_mean(np.abs(record.actual[:, : record.n_known]), (1, 2))
    order, groups = np.argsort(sizes, kind="stable"), []
    kinds = sparsity(record)[order]
    for kind in (order[kinds == each] for each in np.unique(kinds)):
        count = math.ceil(len(kind) / _POOL)
        groups += [np.sort(kind[k::count]) for k in range(count)]
    parts = map(record.of_regions, groups) if groups[1:] else iter([record])
    return parts, np.argsort(np.concatenate(groups))


def error_scale(prediction: Prediction) -> Callable[[Any], Floats]:
    """Return the map to the scale on which a prediction's errors add."""
    return _log_or_nan if prediction.log else np.asarray


def _log_or_nan(values: Floats) -> Floats:
    """Return the log of what is positive."""
    return np.log(np.where(values > 0, values, np.nan))


def _growth(errors: Floats) -> Floats:
    """Return each region's slope of log mean error on log step, in [0, 1].

    It is shrunk towards a random walk's 1/2, which few steps leave it near.
    """
    sizes = _log_or_nan(nan_mean(np.abs(errors), (2, 3)))
    steps = np.log(np.arange(1, len(errors) + 1))[:, None]
    weights = np.exp(steps) * ~np.isnan(sizes)  # the later steps tell most
    centred = steps - np.sum(weights * steps, 0) * reciprocal(weights.sum(0))
    rise = np.sum(weights * centred * np.nan_to_num(sizes), axis=0)
    spread = np.sum(weights * centred**2, axis=0)
    return np.asarray((rise + 0.5) / (spread + 1)).clip(0, 1)
