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
        level: About the chance of keeping any null term. It is shared among
            all terms, since the penalty chose from all.
    """
    kept, threshold = kept.copy(), level / max(len(kept), 1)
    while kept.any():
        p_values = p_values_of(kept)
        if not (n_failed := int(np.sum(p_values > threshold))):
            break
        # Like terms hide each other, so only the weakest go at once.
        weakest = np.argsort(-p_values, kind="stable")[
            : math.ceil(n_failed / 4)
        ]
        kept[np.flatnonzero(kept)[weakest]] = False
    return kept
