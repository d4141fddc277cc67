"""Backward elimination of the terms that a penalty kept."""

import math
from collections.abc import Callable

import numpy as np

from .._numerics.typing import Bools, Floats


def eliminate(
    kept: Bools, p_values_of: Callable[[Bools], Floats], level: float
) -> Bools:
    """Drop the weakest terms, until a test finds each one needed.

    A penalty lets in null terms that resemble active ones, to make up for
    shrinking those. After a refit they show no effect.

    Args:
        kept: Whether the penalty kept each term.
        p_values_of: Tests some terms in their own regression.
        level: About the chance of keeping any null term. As in Hochberg's
            step-up procedure, the weakest term shares it with all that are
            out already, since the penalty chose it from among those.
    """
    kept = kept.copy()
    while kept.any():
        p_values = p_values_of(kept)
        n_out = len(kept) - len(p_values)
        weakest = np.argsort(-p_values, kind="stable")
        passed = (
            p_values[weakest] * (n_out + 1 + np.arange(len(weakest))) <= level
        )
        if passed[0]:
            break
        n_failed = passed.argmax() if passed.any() else len(passed)
        # Like terms hide each other, so only the weakest go at once.
        kept[np.flatnonzero(kept)[weakest[: math.ceil(n_failed / 4)]]] = False
    return kept
