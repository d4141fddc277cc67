"""The folds that ``cv=`` asks for."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..._checks import check_count
from ..._numerics.sample import Sample
from ..._numerics.typing import Floats


def validation_folds(
    sample: Sample, cv: Any
) -> Iterator[tuple[Sample, Floats, Floats]]:
    """Yield folds in the form of `Sample.folds`, which a number asks for."""
    if isinstance(cv, str) or not (
        hasattr(cv, "split") or isinstance(cv, Iterable)
    ):
        yield from sample.folds(check_count(cv, "cv"))
        return
    rows, weights = np.arange(len(sample)), sample.weights
    splits = list(cv.split(sample.x) if hasattr(cv, "split") else cv)
    if not splits:
        raise ValueError(
            "cv gives no folds. A generator serves one fit only, so pass the "
            "splitter itself, such as KFold(5)."
        )
    for number, split in enumerate(splits):
        try:
            train, test = (rows[np.asarray(part)] for part in split)
            is_usable = len(train) > 1 and len(test) > 0
        except (IndexError, TypeError, ValueError):
            is_usable = False
        if not is_usable:
            raise ValueError(
                f"Fold {number} of cv (counting from 0) must be a pair of at "
                "least two training rows and one test row, numbered from 0 "
                f"to {len(rows) - 1}. A splitter such as KFold(5) adapts to "
                "the number of rows."
            )
        training = Sample(
            sample.x[train],
            sample.y[train],
            centre=sample.centre,
            weights=None if weights is None else weights[train],
        )
        yield (
            training,
            sample.weighted(sample.x - training.x_mean)[test],
            sample.weighted(sample.y - training.y_mean)[test],
        )
