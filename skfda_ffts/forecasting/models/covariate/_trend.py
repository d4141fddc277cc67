"""A linear trend in the training rows, which is damped after them."""

import numpy as np

from ...._numerics.linalg import nan_mean
from ...._numerics.typing import Floats

TREND_PENALTY = 1e-3  # as a share of the ridge's
_DAMPING = 0.98  # the share of the slope that is left after each row
_N_BLOCKS = 12
_CLEAR_DRIFT = 3  # the t statistic from which a drift is taken for a trend


def damped_trend(ages: Floats, n_rows: int) -> Floats:
    """Return the regressor of Gardner and McKenzie's (1985) damped trend.

    Args:
        ages: The rows after the last training row; negative before it.
        n_rows: The training rows, in which the regressor has unit variance.
    """
    ahead = (1 - _DAMPING ** ages.clip(0)) / (1 - _DAMPING)
    return np.asarray((ages.clip(max=0) + ahead) * 12**0.5 / n_rows)


def has_trend(curves: Floats, calendar: Floats) -> bool:
    """Test curves ``(row, point)`` for a drift, beside the calendar's terms.

    A wandering level has a slope in any sample, which says nothing of the
    future. So the changes between the means of blocks of rows must agree.
    """
    means = nan_mean(curves - nan_mean(curves, 0), 1)
    seen = np.flatnonzero(~np.isnan(means))
    if len(seen) < 2 * _N_BLOCKS:
        return False
    terms = np.column_stack([np.ones(len(seen)), seen, calendar[seen]])
    slopes = np.linalg.lstsq(terms, means[seen])[0]
    adjusted = means[seen] - calendar[seen] @ slopes[2:]
    changes = np.diff([*map(np.mean, np.array_split(adjusted, _N_BLOCKS))])
    error = changes.std(ddof=1) / len(changes) ** 0.5
    return bool(abs(changes.mean()) > _CLEAR_DRIFT * error)
