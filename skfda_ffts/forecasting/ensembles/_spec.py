"""What an ensemble is made of, and how its members' forecasts are mixed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.typing import Floats
from .._history import History
from .._prediction import Prediction, combine

# ``(region or 1, step)`` for each member that is to be asked for a forecast.
Weights = dict[str, Floats]


@dataclass(frozen=True)
class EnsembleSpec:
    """An ensemble's members, and the rules for their weights.

    Attributes:
        members: The unfitted forecasters, by name.
        weights: Gives them for an origin and a horizon; None learns them.
        validation_size: The last training rows that they are first learnt on.
        validation_fits: The number of fits that forecast those.
        fallback: The member that the mix must beat. With one, the members that
            get little weight are also dropped.
        network: The member that has a least weight, and gives the quantiles.
        refits: Members are refitted once this share of the rows is new, or so
            many rows, and keep the tuning of the validation. By default they
            are tuned on all rows of the fit, and follow every update.
        quiet: Whether the members' warnings are not for the user.
        notes: What is to be said at the fit.
        progress: Whether to show a bar.
    """

    members: Mapping[str, Any]
    weights: Callable[[int, int], Weights] | None = None
    validation_size: int = 0
    validation_fits: int = 8
    fallback: str | None = None
    network: str | None = None
    refits: tuple[float, int] | None = None
    quiet: bool = False
    notes: Sequence[str] = ()
    progress: bool = False


def validation_size(history: History) -> int:
    """Return a third of the rows, up to 364, or none of under nine."""
    n_rows = int((~np.isnan(history.y)).any(axis=(0, 2)).sum())
    # A band needs four errors, which ten rows can spare.
    return 0 if n_rows < 9 else min(364, max(n_rows // 3, min(n_rows - 6, 4)))


def constant_weights(
    given: Mapping[str, float], origin: int, horizon: int
) -> Weights:
    """Return the same weights for every origin, step and region."""
    return {n: np.full((1, horizon), w) for n, w in given.items() if w}


def weighted_mean(arrays: Sequence[Floats], weights: Weights) -> Floats:
    """Average arrays ``(region, step, point)``, passing over NaN."""
    total, sum_of_weights = np.zeros((2, *arrays[0].shape))
    for values, weight in zip(arrays, weights.values(), strict=True):
        counted = weight[:, : values.shape[1], None] * ~np.isnan(values)
        total += counted * np.where(counted > 0, values, 0)
        sum_of_weights += counted
    return np.asarray(
        total / np.where(sum_of_weights > 0, sum_of_weights, np.nan)
    )


def mix(
    predictions: Mapping[str, Prediction],
    weights: Weights,
    network: str | None,
) -> Prediction:
    """Average the points, and the quantiles if all members have them.

    A network's quantiles are instead put around the mixed point, and widened
    by the members' disagreement.
    """
    every = list(predictions.values())
    mixed = combine(every, partial(weighted_mean, weights=weights))
    if network is None or network not in predictions:
        return mixed
    squares = [(each.point - mixed.point) ** 2 for each in every]
    between = weighted_mean(squares, weights)
    return widened(predictions[network], mixed.point, between)


def widened(source: Prediction, point: Floats, variance: Floats) -> Prediction:
    """Move a prediction's quantiles to another point, and add a variance."""
    if not source.quantiles:
        return Prediction(point)
    within = ((source.quantiles[0.9] - source.quantiles[0.1]) / 2.56) ** 2
    factor = np.sqrt(1 + variance / np.where(within > 0, within, np.inf))
    return Prediction(
        point,
        {
            level: point + factor * (values - source.point)
            for level, values in source.quantiles.items()
        },
    )
