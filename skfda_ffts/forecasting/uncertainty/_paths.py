"""Scenarios: calibrated margins, joined by the copula of past errors."""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from ..._numerics.linalg import reciprocal
from ..._numerics.typing import Floats
from .._record import MEMORY, ForecastRecord
from ._calibration import ConformityScores
from ._sufficiency import extended, require_errors

_GRID = np.linspace(-3.3, 3.3, 45)  # the normal scores of the margins' levels
# The share of a scenario's variance that comes from one past origin. The rest
# is a Gaussian mix of all, which makes each scenario a new one.
_RESAMPLED = 0.6


def _normal_ranks(values: Floats) -> Floats:
    """Replace each column by the normal scores of its ranks, and NaN by 0."""
    ranks = rankdata(values, axis=0, nan_policy="omit")
    count = np.sum(~np.isnan(values), axis=0)
    return np.asarray(np.nan_to_num(ndtri(ranks / (count + 1))))


def _draw_copula(
    sample: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Return standard normal rows with the dependence of a sample's."""
    normal = _normal_ranks(sample.reshape(len(sample), -1))
    weights = rng.normal(size=(count, len(normal)))
    weights *= np.sqrt((1 - _RESAMPLED) / len(normal))
    weights[range(count), rng.integers(len(normal), size=count)] += (
        _RESAMPLED**0.5
    )
    sizes = np.sqrt(np.mean(normal**2, axis=0))
    draws = weights @ normal * reciprocal(sizes)
    # A region without past errors moves as one, and apart from the others.
    draws = np.where(sizes > 0, draws, rng.normal(size=(count, 1)))
    return draws.reshape(count, *sample.shape[1:])


class PathSampler:
    """Draws scenarios at any origin, from the errors before it."""

    def __init__(self, record: ForecastRecord) -> None:
        record = extended(record)
        require_errors(record, 1)
        self._n_measured = record.n_measured or record.horizon
        steps = range(1, record.horizon + 1)
        self._scores = [ConformityScores(record, step) for step in steps]
        self._margins = [s.thresholds(ndtr(_GRID)) for s in self._scores]

    def _like_past_errors(
        self, origin: int, horizon: int, count: int, rng: np.random.Generator
    ) -> Floats:
        last = min(horizon, self._n_measured)
        stop = origin - last + 1
        start = max(0, stop - MEMORY)
        past = [
            self._scores[h].values[:, start + h : stop + h]
            for h in range(last)
        ]
        sample = np.stack(past).transpose(2, 1, 0, 3)
        steps = [*np.moveaxis(_draw_copula(sample, count, rng), 2, 0)]
        # Further steps hang together as those of a random walk do.
        for step in range(last + 1, horizon + 1):
            fresh = _draw_copula(sample[:, :, -1], count, rng)
            steps.append(steps[-1] * (1 - 1 / step) ** 0.5 + fresh / step**0.5)
        return np.stack(steps, axis=2)

    def draw(
        self,
        origin: int,
        count: int,
        rng: np.random.Generator,
        model_paths: Floats | None = None,
    ) -> Floats:
        """Return ``(count, region, step, point)``.

        Args:
            origin: The first date to draw.
            count: How many to draw.
            rng: The source of randomness.
            model_paths: The model's own, if it has any; they give the copula.
        """
        by_step = self._scores
        if model_paths is None or len(model_paths) < 2:
            paths = self._like_past_errors(origin, len(by_step), count, rng)
        else:
            paths = _draw_copula(model_paths, count, rng)
        for h, scores in enumerate(by_step):
            for region, margin in enumerate(
                self._margins[h][..., origin + h].T
            ):
                paths[:, region, h] = np.interp(
                    paths[:, region, h], _GRID, margin
                )
            date = slice(origin + h, origin + h + 1)
            paths[:, :, [h]] = scores.to_values(paths[:, :, [h]], date)
        return paths
