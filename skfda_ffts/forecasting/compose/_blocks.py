"""The weights for a block of regions, from those of a sample."""

import numpy as np

from ..._numerics.linalg import reciprocal
from ..models import NaiveForecaster
from ._mixing import Weights
from ._specification import Specification

_MOST_FITTED = 3  # members that every region fits for a step


def block_weights(
    sample: Weights, spec: Specification, horizon: int
) -> Weights:
    """Keep the members that need no fit, and the others that count most."""
    table = np.zeros((len(sample), horizon))
    for row, by_region in zip(table, sample.values(), strict=True):
        row[: by_region.shape[1]] = by_region.mean(axis=0)
    costly = [
        spec.tags[name].needs_fit
        and not isinstance(spec.members[name], NaiveForecaster)
        for name in sample
    ]
    order = np.argsort(-table[costly], axis=0, kind="stable")
    kept = table[costly] * (np.argsort(order, axis=0) < _MOST_FITTED)
    table[costly] = kept * table[costly].sum(0) * reciprocal(kept.sum(0))
    spreads = spec.spreads[:1]
    if spec.reads_ahead or horizon > spec.near:
        spreads = spec.spreads
    return {
        name: (weights / table.sum(axis=0))[None, : sample[name].shape[1]]
        for name, weights in zip(sample, table, strict=True)
        if weights.any() or name in spreads
    }
