r"""Combine a regression's forecast with the last curve.

A regressor shrinks towards the mean curve, and leaves out what its few
components cannot represent. On curves that are close to a random walk, that
loses more than the regression gains. The forecast is therefore

.. math:: (1 - w) \hat Y_{t+h} + w Y_t,

a forecast combination in the sense of Bates and Granger (1969). The regression
itself is fitted as it would be without it, so its kernels keep their meaning.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...._numerics.memo import Memo
from ...._numerics.sample import Sample
from ...._numerics.threads import recorded_warnings
from ...._numerics.typing import Floats
from ....regression import CurveRegressor, fit_rows, with_params
from ._design import Design

_WEIGHTS = np.arange(21) / 20
# With one block, the validated fit is too stale on trending curves, and the
# last curve gets too much weight.
_BLOCKS = 3
# Curves wander if the last curve has under this share of the mean curve's
# error. Daily prices and loads have more, and there a weight that was best in
# one season raises the next one's error by up to 8%.
_WANDERING = 0.4
# Shares of a validated error; smaller differences are mostly noise.
_CLEAR_GAIN, _CLEAR_LOSS = 0.05, 0.1


@dataclass(frozen=True)
class Persistence:
    """The last curve's part in one region's forecast of one step.

    Attributes:
        weight: Its weight, from 0 to 1.
        columns: Its place in a row of predictors, if it has one.
    """

    weight: float
    columns: slice | None

    def combine(self, predicted: Floats, x: Floats) -> Floats:
        """Combine the regression's predictions for ``x`` with its curves."""
        if not self.weight or self.columns is None:
            return predicted
        last = x[..., self.columns]
        return (1 - self.weight) * predicted + self.weight * last


def choose_weights(
    design: Design,
    samples: Mapping[int, Sample],
    tuned: Mapping[int, CurveRegressor],
    step: int,
) -> dict[int, float]:
    """Return the weights that minimise the out-of-sample absolute error.

    The last quarter of the rows is cut into blocks, and each block is
    predicted by a fit on all rows before it.

    Args:
        design: The regression.
        samples: The training rows of regions that have the same predictors.
        tuned: Those regions' regressors, with their choices fixed.
        step: The number of rows ahead.

    Returns:
        The weight of the last curve, by region; one left out has none.
    """
    last_curves, wandering = {}, set()
    for region, sample in samples.items():
        if (columns := design.last_curve(region)) is None:
            continue
        from_last = _loss(sample, sample.y - sample.x[:, columns])
        from_mean = _loss(sample, sample.y - sample.y_mean)
        if from_last < from_mean:  # else shrinking to the mean loses nothing
            last_curves[region] = sample.x[:, columns]
        if from_last < _WANDERING * from_mean:
            wandering.add(region)
    if not last_curves:
        return {}
    samples = {region: samples[region] for region in last_curves}
    n_rows = len(next(iter(samples.values())))
    edges = np.linspace(n_rows - n_rows // 4, n_rows, _BLOCKS + 1).astype(int)
    losses = {region: np.zeros(len(_WEIGHTS)) for region in samples}
    for start, stop in pairwise(np.unique(edges).tolist()):
        block = slice(start, stop)
        for region, fit in _fit_before(design, samples, tuned, start).items():
            sample = samples[region]
            errors = _forecast_errors(fit, sample, block, step)
            changes = sample.y[block] - last_curves[region][block]
            losses[region] += [
                _loss(sample, (1 - weight) * errors + weight * changes, block)
                for weight in _WEIGHTS
            ]
    return {
        region: _best_weight(loss, wanders=region in wandering)
        for region, loss in losses.items()
    }


def _best_weight(losses: Floats, *, wanders: bool) -> float:
    """Return the weight with the lowest loss, or 0 if it is not needed.

    Curves that revert to their mean keep the regression's own forecast unless
    it clearly loses to the last curve. Curves that wander keep it only if it
    clearly beats the last curve, and no combination clearly beats it.
    """
    regression, last_curve = losses[0], losses[-1]
    if wanders:
        share = 1 - _CLEAR_GAIN
        alone = regression < share * last_curve and (
            losses.min() > share * regression
        )
    else:
        alone = regression <= (1 + _CLEAR_LOSS) * last_curve
    return 0.0 if alone else float(_WEIGHTS[losses.argmin()])


def _loss(sample: Sample, errors: Floats, rows: slice = np.s_[:]) -> float:
    """Sum the absolute errors of some rows, where the response is observed."""
    if sample.observed is not None:
        errors = errors[sample.observed[rows]]
    return float(np.abs(errors).sum())


def _fit_before(
    design: Design,
    samples: Mapping[int, Sample],
    tuned: Mapping[int, CurveRegressor],
    n_rows: int,
) -> dict[int, CurveRegressor]:
    """Fit each regressor on the first rows; none if those are too few."""
    memo = Memo() if len(samples) > 1 else None
    heads = [
        Sample(
            sample.x[:n_rows],
            sample.y[:n_rows],
            steps=sample.steps[:n_rows],
            memo=memo,
            observed=None
            if sample.observed is None
            else sample.observed[:n_rows],
            dates=None if sample.dates is None else sample.dates[:n_rows],
        )
        for sample in samples.values()
    ]
    fits = [with_params(tuned[region], {}) for region in samples]
    try:
        with recorded_warnings():  # the fit on all rows has given its own
            fit_rows(fits, design.layout, heads)
    except ValueError:  # as other libraries also say that rows are too few
        return {}
    return dict(zip(samples, fits, strict=True))


def _forecast_errors(
    fit: CurveRegressor, sample: Sample, block: slice, step: int
) -> Floats:
    """Return a block's errors, with what earlier residuals foretell."""
    if not (memory := fit.error_memory):
        return sample.y[block] - fit.predict_rows(sample.x[block])
    residuals = sample.y - fit.predict_rows(sample.x)
    by_date = dict(zip(sample.steps.tolist(), residuals, strict=True))
    unknown = np.full(residuals.shape[1], np.nan)
    expected = []
    for date in sample.steps[block].tolist():
        dates = range(date - step - memory + 1, date - step + 1)
        latest = np.array([by_date.get(each, unknown) for each in dates])
        expected.append(fit.expected_errors(latest, step)[-1])
    return np.asarray(residuals[block] - expected)
