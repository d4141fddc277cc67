"""The folds that ``cv=`` asks for."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

from ..._checks import check_count, require_rows
from ..._numerics.sample import Sample
from ..._numerics.typing import Floats


def validation_folds(
    sample: Sample, cv: Any
) -> Iterator[tuple[Sample, Floats, Floats]]:
    """Yield folds in the form of `Sample.folds`, which a number asks for."""
    if isinstance(cv, Integral):
        yield from sample.folds(check_count(cv, "cv"))
        return
    if not hasattr(cv, "get_n_splits"):
        # A list of folds would not fit the fewer rows of a validation.
        raise ValueError(
            "cv must be a whole number or a scikit-learn splitter such as "
            f"KFold(5), got {type(cv).__name__}."
        )
    weights = sample.weights
    for train, test in cv.split(sample.x):
        require_rows(len(train), 2, "the training part of each fold of cv")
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
