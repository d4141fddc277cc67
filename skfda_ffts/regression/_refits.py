"""Refit tuned regressors at a backtest's origins, by their short cuts."""

from collections.abc import Iterator, Sequence

from .._estimator import is_bypassed_by
from .._numerics.running import RunningMoments
from .._numerics.sample import Sample
from ..representation import Layout
from ._base import CurveRegressor, solve_all

_SOLVERS = ("solve_sample", "solve_samples")


def refit_rows(
    models: Sequence[CurveRegressor], layout: Layout, samples: Sequence[Sample]
) -> None:
    """Refit tuned regressors to complete samples, for predicting only."""
    if not is_bypassed_by(models[0], "refit_sample", *_SOLVERS):
        for model, sample in zip(models, samples, strict=True):
            model.refit_sample(layout, sample)
    else:
        solve_all(models, layout, samples)


def can_follow_moments(model: CurveRegressor) -> bool:
    """Tell whether `follow_moments` may refit a regressor."""
    return model.refits_from_moments and not is_bypassed_by(
        model, "refits_from_moments", *_SOLVERS, "refit_sample"
    )


def follow_moments(
    model: CurveRegressor,
    layout: Layout,
    moments: RunningMoments,
    spans: Sequence[range],
) -> Iterator[None]:
    """Refit a tuned regressor on each span of rows, and yield after each."""
    if not is_bypassed_by(model, "_follow_moments", *_SOLVERS, "refit_sample"):
        yield from model._follow_moments(layout, moments, spans)  # noqa: SLF001
    else:
        for span in spans:
            refit_rows([model], layout, [moments.move_to(span)])
            yield
