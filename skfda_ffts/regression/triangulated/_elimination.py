"""Tests of the curves that the bridge kept."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._numerics.sample import Sample
from ..._numerics.typing import Bools, Floats
from ...representation import Layout
from .._component_regression import ComponentRegression
from .._selection import eliminate
from ._solver import BridgeProblem


def _p_values(layout: Layout, sample: Sample, kept: Bools) -> Floats:
    """Test each of some curves, in a regression without the other curves."""
    names = np.array([term.name for term in layout.curves])
    regression = ComponentRegression(
        layout, sample, standardize=True, dropped=set(names[~kept])
    )
    return np.array([regression.p_value(name) for name in names[kept]])


def drop_null_curves(
    problem: BridgeProblem,
    coefs: Floats,
    roughness: Floats,
    layout: Layout,
    samples: Sequence[Sample],
    level: float,
) -> Floats:
    """Refit each target without the curves that backward elimination drops.

    Validation alone keeps them: where a true kernel has no zeros, it chooses
    a bridge too weak to drop anything.
    """
    stops = [block.stop for block in layout.blocks]
    owners = np.zeros(coefs.shape[1], dtype=int)
    for surface, place in problem.gram.surfaces:
        owners[place] = np.searchsorted(stops, surface.predictor.stop)
    support = problem.support(coefs)
    free = support.copy()
    for mask, sample in zip(free, samples, strict=True):
        kept = np.bincount(owners, mask, len(stops)) > 0
        mask &= eliminate(kept, partial(_p_values, layout, sample), level)[
            owners
        ]
    coefs = coefs * free
    if len(moved := np.flatnonzero((free != support).any(axis=1))):
        coefs[moved] = problem.only(moved).smooth(
            roughness[moved], free[moved], coefs[moved]
        )
    return coefs
