"""Put past errors on one scale, on which they can be ranked together.

Arrays are ``(region, date, point)`` for one step ahead, with NaN where there
is no value. The forecast for date t was made ``step`` dates earlier, so its
scale may draw on the errors up to date ``t - step`` only.
"""

import numpy as np
from scipy.signal import lfilter

from ..._numerics.linalg import nan_mean, reciprocal
from ..._numerics.typing import Bools, Floats, Ints

_SLOW = 1 / 200  # the rates at which each point's mean absolute error moves
_MEDIUM = 1 / 15
_MEDIUM_SHARE = 0.3
_FAST = 1 / 5  # the rate for the whole curve's recent errors, against those
_FLOOR = 0.05  # a point's least scale, as a share of the curve's mean
_PRIOR_SQUARES = 0.5  # of past rises, for which the given persistence counts
_FEW_DATES = 12  # with so many, the known effects count half
_FORTNIGHT = 14  # dates
_CAP = 10  # on an error's relative size, lest one decide a class
_KNOTS = (-1.5, -0.5, 0.5, 1.5, 3)  # in standard deviations of the forecasts


def usable_sums(values: Floats | Bools, step: int, n_known: int) -> Floats:
    """Sum, for each date, over the dates that its scale may draw on.

    For the first ``n_known`` dates, those are all the others of them.
    """
    sums = np.cumsum(values, axis=1, dtype=float)
    last = np.maximum(np.arange(values.shape[1]) - step, n_known - 1)
    sums = sums[:, last.clip(0)]
    sums[:, last < 0] = 0
    sums[:, :n_known] -= values[:, :n_known]
    return np.asarray(sums)


def _relative_sizes(sizes: Floats, step: int, n_known: int) -> Floats:
    """Divide absolute errors by their point's mean and their fortnight's."""
    seen = ~np.isnan(sizes)
    usual = usable_sums(np.nan_to_num(sizes), step, n_known) * reciprocal(
        usable_sums(seen, step, n_known)
    )
    usual = np.maximum(usual, _FLOOR * usual.mean(axis=2, keepdims=True))
    ratios = np.where(usual > 0, sizes * reciprocal(usual), np.nan)
    daily = nan_mean(ratios, 2)
    sums, counts = (
        lfilter(np.ones(_FORTNIGHT), 1, each, axis=1)
        for each in (np.nan_to_num(daily), ~np.isnan(daily))
    )
    # One more date of the usual size steadies the first few.
    ratios /= ((sums + 1) / (counts + 1))[..., None]
    return ratios.clip(None, _CAP)


def _level_classes(forecast: Floats, step: int, n_known: int) -> list[Floats]:
    """Return the shares by which forecasts are low to high for their point."""
    seen, values = ~np.isnan(forecast), np.nan_to_num(forecast)
    # The weights take in each date's own forecast, which is known.
    weights = reciprocal(usable_sums(seen, step, n_known) + seen)

    def mean(values: Floats) -> Floats:
        return (usable_sums(values, step, n_known) + values) * weights

    centre = mean(values)
    spread = np.sqrt((mean(values**2) - centre**2).clip(0))
    spread = np.maximum(spread, 1e-5 * np.abs(centre))  # of rounding errors
    ratios = (values - centre) * reciprocal(spread)
    return [np.interp(ratios, _KNOTS, row) for row in np.eye(len(_KNOTS))]


def known_effects(
    sizes: Floats, forecast: Floats, day_types: Ints, step: int, n_known: int
) -> Floats:
    """Return the factor on an error's size from what is known beforehand.

    That is the type of day, and the level of the forecast. Each class has the
    mean of its relative sizes, shrunk towards one, given the effects before.

    Args:
        sizes: The absolute errors.
        forecast: The point forecasts.
        day_types: As in the record.
        step: The horizon.
        n_known: As for `conditional_scale`.
    """
    ratios = _relative_sizes(sizes, step, n_known)
    seen, ratios = ~np.isnan(ratios), np.nan_to_num(ratios)
    rest, holiday, phase = (
        [codes[..., None] == code for code in np.unique(codes)]
        for codes in np.moveaxis(day_types, 2, 0)
    )
    result = np.ones(sizes.shape)
    # The prior is the number of dates that take a class half way to its mean.
    # A spell of high forecasts has overlapping errors, and so tells less.
    for classes, prior, by_point in [
        (holiday, 2, False),
        (rest, 2, False),
        (phase, 50, False),
        (rest, 20, True),
        (_level_classes(forecast, step, n_known), 3 * step, False),
    ]:
        left, sums = ratios / result, []
        counted = 1.0 * seen
        if not by_point and classes[0].shape[2] == 1:  # which is quicker
            left, counted = (a.mean(2, keepdims=True) for a in (left, counted))
        for member in classes:
            parts = [member * left, member * counted]
            if not by_point:
                parts = [part.mean(axis=2, keepdims=True) for part in parts]
            sums.append([usable_sums(part, step, n_known) for part in parts])
        total, count = np.sum(sums, axis=0)
        overall = (total + 1) / (count + 1)
        result *= sum(
            member * (total + prior) / (count * overall + prior)
            for member, (total, count) in zip(classes, sums, strict=True)
        )
    n_dates = usable_sums(np.asarray(seen.any(axis=2)), step, n_known)[
        ..., None
    ]
    return np.asarray(result ** (n_dates**2 / (n_dates**2 + _FEW_DATES**2)))


def conditional_scale(
    sizes: Floats, step: int, n_known: int, persistence: float
) -> Floats:
    """Return how large each error was expected to be when it was forecast.

    This models conditional heteroskedasticity by exponential averages: slow
    ones for each grid point, times a fast one for the curve. It is NaN in a
    region until that has an error.

    Args:
        sizes: The absolute errors.
        step: The horizon.
        n_known: The dates known before the first band is needed. Their mean
            starts the averages, each date being left out of its own start.
        persistence: The highest power with which the fast average is passed
            on.
    """
    known = sizes[:, :n_known]
    total, count = np.nansum(known, axis=1), np.sum(~np.isnan(known), axis=1)
    rates = np.array([_SLOW, _MEDIUM])[:, None, None]
    sums = np.zeros((2, *total.shape))
    left, recent = np.ones_like(sums), np.ones(len(sizes))
    recents = np.ones(sizes.shape[:2])
    result, typical = np.empty_like(sizes), np.full_like(total, np.nan)
    start, has_start = total * reciprocal(count), count > 0
    for t in range(sizes.shape[1]):
        if t >= step:
            new = sizes[:, t - step]
            seen = ~np.isnan(new)
            new = np.where(seen, new, 0)
            usual = np.sum(typical, axis=1, where=seen)
            ratio = np.minimum(new.sum(axis=1) * reciprocal(usual), 10)
            recent += _FAST * (ratio - recent) * (usual > 0)
            sums += rates * seen * (new - sums)
            left *= 1 - rates * seen
        if t <= n_known:
            here = sizes[:, t] if t < n_known else np.full_like(total, np.nan)
            others = count - ~np.isnan(here)
            start = (total - np.nan_to_num(here)) * reciprocal(others)
            has_start = others > 0
        weights = 1 - left * ~has_start
        slow, medium = (sums + left * start) / np.where(
            weights, weights, np.nan
        )
        typical = slow + _MEDIUM_SHARE * (medium - slow)
        # A point that has been exact or unseen so far gets some of the others'
        # size, lest its first miss rank as infinite.
        curve = nan_mean(typical, 1)[:, None]
        typical = np.where(
            np.isnan(typical), curve, np.maximum(typical, _FLOOR * curve)
        )
        result[:, t], recents[:, t] = typical, recent
    # Only as much of a rise is passed on as past rises have lasted.
    ratios = np.nansum(sizes, 2) * reciprocal(np.nansum(result + 0 * sizes, 2))
    rises = (recents.clip(None, 3) - 1) * (ratios > 0)
    products, squares = (
        usable_sums(rises * each, step, n_known)
        for each in (ratios.clip(None, 5) - 1, rises)
    )
    powers = (products + _PRIOR_SQUARES * persistence) / (
        squares + _PRIOR_SQUARES
    )
    return np.asarray(
        result * (recents ** powers.clip(0, persistence))[..., None]
    )
