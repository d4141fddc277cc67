"""Whether one region's past helps to forecast another."""

from collections.abc import Collection
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import check_count, require_rows, warn
from .._numerics.linalg import principal_axes, reciprocal
from .._numerics.sandwich import Sandwich
from .._numerics.typing import Floats
from ..forecasting import term_of
from ..panel import Freq, PanelArrays, as_dataset, held, only_name

_MOST_OWN = 24  # components of the target's own past
_ROWS_EACH = 8  # for each of those, at each lag
_MOST_HARMONICS = 6
_LONGEST_CYCLE = 24  # in rows
_FEWEST_OTHERS = 2  # regions, for their mean to be a control


def _scores(curves: Floats, count: int) -> Floats:
    """Return the leading principal component scores, NaN in rows with gaps.

    The components are those of the changes, which a trend does not decide.
    """
    whole = curves[~np.isnan(curves).any(axis=1)]
    if len(whole) < 4:
        return curves[:, :1] * np.nan
    changes = np.diff(whole, axis=0)
    _, axes = principal_axes(changes - changes.mean(axis=0))
    return np.asarray((curves - whole.mean(axis=0)) @ axes[:, :count])


def _lagged(scores: Floats, lags: Collection[int]) -> Floats:
    most = max(lags, default=0)
    padded = np.pad(scores, [(most, 0), (0, 0)], constant_values=np.nan)
    columns = [padded[most - lag : -lag] for lag in lags]
    return np.hstack([scores[:, :0], *columns])


def _best_period(changes: Floats) -> int:
    """Return the cycle, in rows, that BIC finds in some series; 1 is none.

    Args:
        changes: ``(row, series)``, with NaN in gaps.
    """
    n, table = len(changes), pd.DataFrame(changes)

    def bic(period: int) -> float:
        means = table.groupby(np.arange(n) % period).transform("mean")
        squares = np.nansum((changes - means.to_numpy()) ** 2, axis=0)
        fit = n * np.log(np.maximum(squares, 1e-300))
        return float(np.sum(fit + period * np.log(n)))

    return min(range(1, min(_LONGEST_CYCLE, n // 6) + 1), key=bic, default=1)


def _harmonics(turns: Floats, period: int) -> Floats:
    """Return the first of those that a cycle of so many phases has."""
    angles = 2 * np.pi * np.outer(turns, 1 + np.arange(_MOST_HARMONICS))
    return np.hstack(
        [
            np.cos(angles[:, : period // 2]),
            np.sin(angles[:, : (period - 1) // 2]),
        ]
    )


def _deterministic_terms(data: PanelArrays, scores: list[Floats]) -> Floats:
    """Return a constant, a trend and the season; for days, the year's too.

    Where the dates give no season, it is looked for in the regions' scores.
    """
    rows, phases = (
        np.arange(len(data.times)),
        data.calendar.phases(data.times)[0],
    )
    if not phases.any():
        leading = np.hstack([each[:, :1] for each in scores])
        phases = rows % _best_period(np.diff(leading, axis=0))
    period = phases.max() + 1
    terms = [
        np.ones(len(rows)),
        rows - rows.mean(),
        _harmonics(phases / period, period),
    ]
    if data.calendar.week:
        years = (data.times - data.times[0]).days.to_numpy() / 365.25
        if years[-1] > 0.5:
            terms.append(_harmonics(years, 3))
    return np.column_stack(terms)


def _own_past(scores: Floats, lags: int, n_components: int) -> Floats:
    """Return a target's controls: many components, and a few further back.

    Whatever of its past is left out, a region with the same shocks stands in
    for. So the lags grow with the cube root of the rows, as in a sieve. In a
    gap, the further ones take the last whole row, and so cost no rows.
    """
    n_whole = int(np.sum(~np.isnan(scores).any(axis=1)))
    n_near = max(n_components, n_whole // (_ROWS_EACH * (lags + 1)))
    furthest = min(round(1.5 * n_whole ** (1 / 3)), n_whole // 12)
    leading = held(scores[None, :, : n_components + 1])[0]
    return np.hstack(
        [
            _lagged(scores[:, :n_near], range(1, lags + 2)),
            _lagged(leading, range(lags + 2, furthest + 1)),
        ]
    )


def _whitened(columns: Floats, residuals: Floats) -> Floats:
    """Return the mix of some columns whose residuals are orthonormal.

    Rounding errors are not blown up.
    """
    _, sizes, axes = np.linalg.svd(residuals, full_matrices=False)
    floor = 1e-7 * np.linalg.norm(columns)
    return np.asarray(columns @ axes.T * reciprocal(np.maximum(sizes, floor)))


def _test(y: Floats, source: Floats, controls: Floats) -> tuple[float, float]:
    """Return the usual F statistic, and the p-value of the long-run test."""
    rows = ~np.isnan(np.hstack([y, source, controls])).any(axis=1)
    size, n_scores = source.shape[1], y.shape[1]
    freedom = rows.sum() - controls.shape[1] - size
    if not size * n_scores or freedom < size * n_scores + 3:
        return np.nan, np.nan
    y, source, controls = y[rows], source[rows], controls[rows]
    # Each direction counts alike, in the source and in the target's errors.
    source = _whitened(source, Sandwich(controls, source).residuals)
    design = np.hstack([source, controls])
    fit = Sandwich(design, _whitened(y, Sandwich(design, y).residuals))
    statistic = np.sum(fit.coefs[:size] ** 2) * freedom / (size * n_scores)
    return float(statistic), fit.p_value(np.arange(size), np.ones(n_scores))


def granger_test(
    panel: Any,
    name: str | None = None,
    *,
    lags: int = 1,
    n_components: int = 2,
    difference: bool = True,
    freq: Freq = None,
) -> xr.Dataset:
    """Test each pair of regions for Granger causality.

    The target's leading principal component scores are regressed on its own
    past, on that of the mean of the other regions, on a trend and the season,
    and on the source's past. A test with a long-run variance asks whether the
    source adds anything. So a link is a lead in time beyond the common
    movement; it is no proof of cause.

    Args:
        panel: A Dataset or DataArray with regions. Rows with gaps are left
            out of the pairs that they touch.
        name: The variable, if there are several.
        lags: The source's lags to test.
        n_components: The components of the source and of the target. The
            target's own past gets up to 24, and more lags, as the rows allow.
        difference: Test the source's changes: its level before them is a
            control, as in Toda and Yamamoto's extra lag. That holds whether
            the curves are stationary or wander. False tests its levels, which
            finds slow effects sooner, but only stationary curves allow it.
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
    scores = [_scores(rows, max(count, _MOST_OWN)) for rows in curves]
    terms = _deterministic_terms(data, scores)
    leading = [each[:, :count] for each in scores]
    own = [_own_past(each, lags, count) for each in scores]
    tested = [_lagged(each, range(1, lags + 1)) for each in leading]
    extra = [
        _lagged(each, [lags + 1] if difference else []) for each in leading
    ]
    seen, values = ~np.isnan(curves), np.nan_to_num(curves)
    total, present = values.sum(axis=0), seen.sum(axis=0)
    found = np.full((2, len(labels), len(labels)), np.nan)
    for first, second in combinations(range(len(labels)), 2):
        pair, common = [first, second], []
        if len(labels) >= 2 + _FEWEST_OTHERS:
            n_others = (present - seen[pair].sum(0)).clip(1)
            others = (total - values[pair].sum(0)) / n_others
            common.append(_lagged(_scores(others, count), range(1, lags + 2)))
        for source, target in permutations(pair):
            controls = np.hstack([own[target], extra[source], *common, terms])
            found[:, source, target] = _test(
                leading[target], tested[source], controls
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
