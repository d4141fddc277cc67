"""The network's inputs that come from covariates."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from ...._numerics.hyperbolic import asinh
from ...._numerics.typing import Floats
from ._cases import RECENT, Cases, back

_MOST_REGRESSORS = 8
_SLOPE_HALF_LIFE = 14  # rows
Channel = tuple[str, bool, Floats]  # name, known in advance, scaled values


def covariate_inputs(
    covariates: list[Channel], cases: Cases, season: int | None
) -> Iterator[tuple[str, Floats]]:
    """Yield each channel's level and changes, under its name."""
    s, o, t = cases.series, cases.origins, cases.origins + cases.steps
    same = cases.seasonal_rows(season)
    week = np.maximum(o - back(7), 0)
    for name, known, values in covariates:
        width = values.shape[2]
        g, means = cases.points * (width > 1), values.mean(axis=2)
        last, usual = values[s, o, g], values[s, week, g].mean(axis=0)
        if not known:
            month = means[s, np.maximum(o - back(RECENT), 0)].mean(axis=0)
            found = [last - month, last - usual, means[s, o] - month]
        else:
            now = values[s, t, g]
            found = [
                now,
                now - last,
                now - values[s, same, g],
                now - usual,
            ]
        if known and width > 1:
            near, flat = (
                max(1, width // 24),
                values.reshape(len(values), -1),
            )
            found += [
                means[s, t],
                means[s, t] - means[s, o],
                now - means[s, week].mean(axis=0),
                now - values[s, o, -1],
                values[s, t, np.minimum(g + near, width - 1)]
                - values[s, t, np.maximum(g - near, 0)],
                values.max(axis=2)[s, t] - now,
                values[s, t, np.minimum(g + 2 * near, width - 1)] - now,
            ]
            # Buildings answer to the weather slowly.
            for half_life in (width / 8, width / 1.5):
                keep = 0.5 ** (1 / half_life)
                smooth = lfilter([1 - keep], [1, -keep], flat)
                found.append(smooth[s, t * width + g] - now)
        yield from ((name, each) for each in found)


def regression_inputs(
    y: Floats,
    covariates: list[Channel],
    cases: Cases,
    scale: Floats,
    season: int | None,
) -> Iterator[tuple[str, Floats]]:
    """Yield each known covariate's changes, times its recent effect.

    That is a rolling regression of changes on changes. It follows a slope
    that drifts, as that of prices on load does with the price of fuel.
    """
    chosen = [c for c in covariates if c[1] and c[2].shape[2] == y.shape[2]]
    if not 0 < len(chosen) <= _MOST_REGRESSORS:
        return
    s, o, g = cases.series, cases.origins, cases.points
    x = np.stack([values for _, _, values in chosen], axis=-1)
    both = np.concatenate([x[:, : y.shape[1]], y[..., None]], axis=-1)
    changes = np.nan_to_num(np.diff(both, axis=1, prepend=both[:, :1]))
    keep = 0.5 ** (1 / _SLOPE_HALF_LIFE)
    moments = lfilter([1], [1, -keep], changes.mT @ changes, axis=1)[
        s[:, 0], o[:, 0]
    ]
    gram = moments[:, :-1, :-1]
    ridge = 0.01 * np.trace(gram, axis1=1, axis2=2) / len(chosen) + 1e-9
    gram = gram + ridge[:, None, None] * np.eye(len(chosen))
    slopes = np.linalg.solve(gram, moments[:, :-1, -1:])
    now, same = x[s, o + cases.steps, g], cases.seasonal_rows(season)
    season = season or 2
    for rows in (o - back(1), o - back(7), same - season * back(3)):
        before = x[s, np.maximum(rows, 0), g].mean(axis=0)
        effects = asinh((now - before) * slopes.mT / scale[..., None])
        yield from ((c[0], effects[..., k]) for k, c in enumerate(chosen))
