"""What an ensemble is made of, and how its members' forecasts are mixed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._limits import MOST_STEPS
from ..._numerics.typing import Bools, Floats
from .._history import History
from .._prediction import (
    LEVELS,
    Prediction,
    at_levels,
    calibrated_quantiles,
    combine,
)

# ``(region or 1, step)`` for each member that is to be asked for a forecast,
# as far as it is to be asked.
Weights = dict[str, Floats]
_STRIDE = 4  # shares no factor with a week of five or seven rows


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
        prior: The weights before any error is known; equal ones by default.
        far_prior: Those beyond the ``near`` steps.
        least: The share that some members get, whatever their errors.
        steps: Those at which some members take part; the others do at all.
        near: The steps that are backtested from every origin. Errors at
            further ones overlap so much that every fourth will do.
        spreads: Two members whose quantiles are there, weight or none: that of
            the near steps, and that of the far ones and of a day that lacks a
            known covariate.
        refits: Members are refitted once this share of the rows is new, or so
            many rows, and keep the tuning of the validation. By default they
            are tuned on all rows of the fit, and follow every update.
        quiet: Whether the members' warnings are not for the user.
        progress: Whether to show a bar.
    """

    members: Mapping[str, Any]
    weights: Callable[[int, int], Weights] | None = None
    validation_size: int = 0
    validation_fits: int = 8
    fallback: str | None = None
    prior: Mapping[str, float] = field(default_factory=dict)
    far_prior: Mapping[str, float] = field(default_factory=dict)
    least: Mapping[str, float] = field(default_factory=dict)
    steps: Mapping[str, range] = field(default_factory=dict)
    near: int = MOST_STEPS
    spreads: Sequence[str] = ()
    refits: tuple[float, int] | None = None
    quiet: bool = False
    progress: bool = False

    def backtested(self, origin: int, horizon: int) -> int:
        """Return how many steps are backtested from an origin."""
        return min(horizon, self.near) if origin % _STRIDE else horizon

    def rounded(self, horizon: int) -> int:
        """Round a far horizon up, so that months of any length share work."""
        return -(-horizon // 16) * 16 if horizon > self.near else horizon

    @property
    def reads_ahead(self) -> bool:
        """Whether the second of the ``spreads`` has known covariates."""
        return bool(self.members[self.spreads[1]].known)

    def steps_of(self, name: str) -> range:
        """Return the steps at which a member takes part."""
        return self.steps.get(name, range(1, MOST_STEPS + 1))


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
    """Average ``(..., region, step, point)``, past NaN and absent steps."""
    longest = max((each.shape for each in arrays), key=lambda s: s[-2])
    total, sum_of_weights = np.zeros((2, *longest))
    for values, weight in zip(arrays, weights.values(), strict=True):
        steps = np.s_[..., : min(values.shape[-2], weight.shape[1]), :]
        counted = weight[..., None][steps] * ~np.isnan(values[steps])
        total[steps] += counted * np.where(counted > 0, values[steps], 0)
        sum_of_weights[steps] += counted
    return np.asarray(
        total / np.where(sum_of_weights > 0, sum_of_weights, np.nan)
    )


def mix(
    predictions: Mapping[str, Prediction],
    weights: Weights,
    spec: EnsembleSpec,
    lacking: Bools,
) -> Prediction:
    """Average the points, and the quantiles if all members have them.

    If it has ``spreads``, the quantiles of those that have any are instead put
    around the mixed point, and widened by the members' disagreement.

    Args:
        predictions: The members'.
        weights: Theirs.
        spec: The ensemble.
        lacking: Where a known covariate is missing, ``(region or 1, step)``.
    """
    average = partial(weighted_mean, weights=weights)
    if not spec.spreads:
        return combine(list(predictions.values()), average)
    point = average([each.point for each in predictions.values()])
    between = average(
        [
            (each.point - point[:, : each.point.shape[1]]) ** 2
            for each in predictions.values()
        ]
    )
    shares = {n: w for n, w in weights.items() if predictions[n].quantiles}
    near = np.arange(point.shape[1])[None] < spec.near
    near |= spec.spreads[-1] not in shares
    floors = 1e-3 * near, 1e-3 * ~near + 1e3 * lacking
    for name, floor in zip(spec.spreads, floors, strict=False):
        if name in shares:
            count = predictions[name].point.shape[1]
            shares[name] = shares[name][:, :count] + floor[:, :count]
    offsets = [
        at_levels(predictions[name], LEVELS) - predictions[name].point
        for name in shares
    ]
    spread = calibrated_quantiles(weighted_mean(offsets, shares))
    return widened(spread, point, between)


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
        calibrated=source.calibrated,
    )
