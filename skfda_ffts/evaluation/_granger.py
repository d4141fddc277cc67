"""Whether one region's past helps to forecast another."""

from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import check_count, require_rows, warn
from .._numerics.linalg import principal_axes, reciprocal
from .._numerics.sandwich import Sandwich
from .._numerics.typing import Floats, Ints
from ..forecasting import term_of
from ..panel import Freq, PanelArrays, as_dataset, only_name

_MOST_OWN = 24  # components of the target's own past
_ROWS_EACH = 8  # for each of those, at each lag
_MOST_HARMONICS = 6
_LONGEST_CYCLE = 24  # in rows
_FEWEST_OTHERS = 2  # regions, for their mean to be a control


def _scores(curves: Floats, count: int) -> Floats:
    """Return the leading principal component scores, NaN in rows with gaps.

    The components are those of the changes, which a trend does not decide.
    """
    changes = np.diff(curves, axis=0)
    changes = changes[~np.isnan(changes).any(axis=1)]
    if len(changes) < 3:
        return curves[:, :1] * np.nan
    _, axes = principal_axes(changes - changes.mean(axis=0))
    return np.asarray((curves - np.nanmean(curves, axis=0)) @ axes[:, :count])


def _lagged(scores: Floats, lags: int) -> Floats:
    padded = np.pad(scores, [(lags, 0), (0, 0)], constant_values=np.nan)
    return np.hstack([padded[lags - k : -k] for k in range(1, lags + 1)])


def _best_period(changes: Floats) -> int:
    """Return the cycle, in rows, that BIC finds in some series; 1 is none.

    Args:
        changes: ``(row, series)``, with NaN in gaps.
    """
    n, rows = len(changes), np.arange(len(changes))

    def bic(period: int) -> float:
        means = pd.DataFrame(changes).groupby(rows % period).transform("mean")
        squares = np.nansum((changes - means.to_numpy()) ** 2, axis=0)
        fit = n * np.log(np.maximum(squares, 1e-300))
        return float(np.sum(fit + period * np.log(n)))

    return min(range(1, min(_LONGEST_CYCLE, n // 6) + 1), key=bic, default=1)


def _seasons(phases: Ints, scores: list[Floats]) -> Floats:
    """Return harmonics of the season; for a week or twelve months, all.

    Where the dates give no season, it is looked for in the regions' scores.
    """
    if not phases.any():
        leading = np.hstack([each[:, :1] for each in scores])
        period = _best_period(np.diff(leading, axis=0))
        phases = np.arange(len(phases)) % period
    period, orders = phases.max() + 1, 1 + np.arange(_MOST_HARMONICS)
    angles = 2 * np.pi / period * np.outer(phases, orders)
    return np.hstack(
        [
            np.cos(angles[:, : period // 2]),
            np.sin(angles[:, : (period - 1) // 2]),
        ]
    )


def _test(y: Floats, source: Floats, controls: Floats) -> tuple[float, float]:
    """Return the usual F statistic, and the p-value from the long-run one."""
    rows = ~np.isnan(np.hstack([y, source, controls])).any(axis=1)
    size, n_scores = source.shape[1], y.shape[1]
    freedom = rows.sum() - controls.shape[1] - 1 - size
    if not size * n_scores or freedom < size * n_scores + 3:
        return np.nan, np.nan
    controls = np.column_stack([controls[rows], np.ones(rows.sum())])
    # Each direction counts alike, in the source and in the target's errors.
    news = Sandwich(controls, source[rows]).residuals
    news = news @ _whitening(news, source[rows])
    design = np.hstack([news, controls])
    errors = Sandwich(design, y[rows]).residuals
    fit = Sandwich(design, y[rows] @ _whitening(errors, y[rows]))
    statistic = np.sum(fit.coefs[:size] ** 2) * freedom / (size * n_scores)
    return float(statistic), fit.p_value(slice(size), np.ones(n_scores))


def _whitening(residuals: Floats, columns: Floats) -> Floats:
    """Return the map that makes some columns' residuals orthonormal.

    Rounding errors are not blown up.
    """
    _, sizes, axes = np.linalg.svd(residuals, full_matrices=False)
    floor = 1e-7 * np.linalg.norm(columns)
    return np.asarray(axes.T * reciprocal(np.maximum(sizes, floor)))


def granger_test(
    panel: Any,
    name: str | None = None,
    *,
    lags: int = 1,
    n_components: int = 2,
    difference: bool = False,
    freq: Freq = None,
) -> xr.Dataset:
    """Test each pair of regions for Granger causality.

    The target's leading principal component scores are regressed on its own
    past, on that of the mean of the other regions, on the season, and on the
    source's past. A test with a long-run variance asks whether the source adds
    anything. So a link is a lead in time beyond the common movement; it is no
    proof of cause.

    Each series gets one more lag than is tested, as Toda and Yamamoto advise.
    The test then holds whether the curves are stationary, trend or wander.

    Args:
        panel: A Dataset or DataArray with regions. Rows with gaps are left
            out of the pairs that they touch.
        name: The variable, if there are several.
        lags: The source's lags to test.
        n_components: The components of the source and of the target. The
            target's own past gets up to 24, as the rows allow.
        difference: Test the changes from row to row. Use it only if the
            changes themselves wander: differencing stationary curves gives
            false links between regions that share their shocks.
        freq: The step between rows, as for `Forecaster`.

    Returns:
        ``p_value`` on ``(source, target)``, multiplied by the number of pairs
        (Bonferroni); ``raw_p_value``; and the usual F ``statistic``, as a
        measure of a link's strength. The diagonal is NaN.

    See Also:
        plot_influence: Draw only the links that pass.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=(2, 60, 5)).cumsum(2)
        >>> west = xr.DataArray(noise[0].cumsum(0), dims=("time", "grid"))
        >>> east = west.shift(time=1) + noise[1].cumsum(0) / 3
        >>> panel = xr.concat([west, east], "region")
        >>> panel["region"] = ["west", "east"]
        >>> (granger_test(panel)["p_value"] < 0.05).values
        array([[False,  True],
               [False, False]])

    References:
        Toda, H. Y. and Yamamoto, T. (1995). Statistical inference in vector
        autoregressions with possibly integrated processes. Journal of
        Econometrics 66. https://doi.org/10.1016/0304-4076(94)01616-8
    """
    dataset = as_dataset(panel, name)
    data = PanelArrays.read(
        dataset, only_name(dataset, name, "name"), [], freq
    )
    if len(labels := data.y.regions or []) < 2:
        raise ValueError("granger_test needs at least two regions.")
    lags, count = (
        check_count(lags, "lags", maximum=len(data.times)),
        check_count(n_components, "n_components"),
    )
    curves = data.y.values * np.sqrt(term_of(data.y).weights)
    curves = np.diff(curves, axis=1) if difference else curves
    n_own = max(
        count, min(_MOST_OWN, curves.shape[1] // (_ROWS_EACH * (lags + 1)))
    )
    scores = [_scores(rows, n_own) for rows in curves]
    phases = data.calendar.phases(data.times)[0]
    seasons = _seasons(phases[int(difference) :], scores)
    seen, values = ~np.isnan(curves), np.nan_to_num(curves)
    total, present = values.sum(axis=0), seen.sum(axis=0)
    found = np.full((2, len(labels), len(labels)), np.nan)
    for first, second in combinations(range(len(labels)), 2):
        pair, common = [first, second], []
        if len(labels) >= 2 + _FEWEST_OTHERS:
            n_others = (present - seen[pair].sum(0)).clip(1)
            others = (total - values[pair].sum(0)) / n_others
            common.append(_lagged(_scores(others, count), lags + 1))
        for source, target in permutations(pair):
            leads = _lagged(scores[source][:, :count], lags + 1)
            tested, extra = np.split(
                leads, [leads.shape[1] // (lags + 1) * lags], 1
            )
            own = _lagged(scores[target], lags + 1)
            found[:, source, target] = _test(
                scores[target][:, :count],
                tested,
                np.hstack([own, extra, *common, seasons]),
            )
    n_pairs = int(np.sum(~np.isnan(found[1])))
    if not n_pairs:
        require_rows(0, 1, "a Granger test, in pairs with enough whole rows,")
    if short := len(labels) * (len(labels) - 1) - n_pairs:
        warn(f"{short} pairs have too few whole rows that vary, and get NaN.")
    dims = ("source", "target")
    return xr.Dataset(
        {
            "p_value": (dims, np.minimum(found[1] * n_pairs, 1)),
            "raw_p_value": (dims, found[1]),
            "statistic": (dims, found[0]),
        },
        dict.fromkeys(dims, labels),
    )
