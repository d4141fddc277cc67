"""The values, and the regions, that a forecast can have."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._numerics.typing import Bools, Floats, Ints
from ...panel import PanelArrays, held
from .._prediction import Prediction

LONGEST_OUTAGE = 28  # rows; after more, a region counts as ended
_DORMANT = 14  # rows at the lower bound after which a point is held there
_ACTIVE = 0.4  # the least share of rows in which the others are above it
_RARE_ROWS = 91  # in which a count of one shows that a point is not at rest
_HEADROOM = 1.35  # times the record, one step ahead
_BEYOND = 0.1  # of its range, by which a covariate must leave that
_BELOW = 0.03  # of the record, by which a forecast must then be negative
_SURE_ROWS = 90  # on fewer, such a forecast is more likely a poor fit
_CLOSED = (4, 13)  # the fewest and the most weeks that show a closed day
_FEWEST_VALUES = 5  # above zero, that show a target to be counts
_FEWEST_CURVES = 4  # that show it to be a composition
# How far the sums of a composition may differ, as by rounding: as a share of
# the sum, and of the change that its parts would make if independent.
_SUM_TOLERANCE = (1e-3, 0.05)
_RISES = 100  # without a fall, after which a series is a register


def silent_rows(raw: PanelArrays, origin: int) -> Ints:
    """Count each region's rows since its last value."""

    def count() -> Ints:
        rows = np.arange(1, raw.y.values.shape[1] + 1)
        seen = ~np.isnan(raw.y.values).all(axis=2)
        return np.asarray(rows - np.maximum.accumulate(rows * seen, axis=1))

    return raw.derived.get("silent", count)[:, origin - 1]


def ended_regions(raw: PanelArrays, origin: int) -> Bools:
    """Tell which regions have been silent for too long to forecast."""
    return (silent_rows(raw, origin) > LONGEST_OUTAGE) & bool(raw.y.regions)


class Support:
    """The values that a panel's target can have after any origin.

    Args:
        y: The observations.
        known: The values of the covariates that are known in advance.
        bounds: ``"auto"``, a pair of numbers, or None.
        season: The rows in a week or the like, if there is one.
    """

    def __init__(
        self, y: Floats, known: list[Floats], bounds: Any, season: int | None
    ) -> None:
        self._y, self._bounds, self._season = y, bounds, season
        self._inferred = isinstance(bounds, str)
        self._known = [
            values[..., None]
            if values.shape[2] == y.shape[2]
            else values[:, :, None]
            for values in known
            if len(values) in (1, len(y))
        ]

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        """Each region's lowest and highest value up to each row."""
        return running_extremes(self._y)

    @cached_property
    def _beyond(self) -> list[tuple[Floats, ...]]:
        """Each covariate's extremes in each row, and up to it."""
        return [
            (np.fmin.reduce(v, (2, 3)), np.fmax.reduce(v, (2, 3)), *extremes)
            for v in self._known
            for extremes in [running_extremes(v.reshape(*v.shape[:2], -1))]
        ]

    @cached_property
    def _register(self) -> tuple[Ints, Ints]:
        """Count each region's rises and falls up to each row, in a line."""
        line = self._y.reshape(len(self._y), -1)
        record = np.fmax.accumulate(line, axis=1)
        changes = line - np.c_[line[:, :1], record[:, :-1]]
        rises, falls = (
            each.reshape(self._y.shape).sum(axis=2).cumsum(axis=1)
            for each in (changes > 0, changes < 0)
        )
        return rises, falls

    @cached_property
    def _counts(self) -> Bools:
        """Whether each region has had only counts, up to each row."""
        y = self._y
        others = ((np.floor(y) < y) | (y < 0)).any(axis=2).cumsum(axis=1)
        seen = (y > 0).sum(axis=2).cumsum(axis=1)
        return np.asarray((others == 0) & (seen >= _FEWEST_VALUES))

    @cached_property
    def _totals(self) -> Floats:
        """Each region's last sum at each row, or NaN once sums have varied."""
        sums = self._y.sum(axis=2, keepdims=True)
        seen, sums = ~np.isnan(sums[..., 0]), held(sums)
        lowest, highest = running_extremes(sums)
        steady = highest - lowest <= _SUM_TOLERANCE[0] * lowest
        steady &= (seen.cumsum(axis=1) >= _FEWEST_CURVES) & (lowest > 0)
        if steady.any():
            steady &= self._extremes[0] >= 0
            changes = np.diff(self._y, axis=1, prepend=np.nan)
            apart = np.nancumsum((changes**2).sum(axis=2), axis=1)
            together = np.nancumsum(changes.sum(axis=2) ** 2, axis=1)
            steady &= together < _SUM_TOLERANCE[1] ** 2 * apart
        return np.where(steady, sums[..., 0], np.nan)

    def described(self, prediction: Prediction, origin: int) -> Prediction:
        """Mark counts and compositions, if the rows so far are such."""
        counts, totals = (
            self._counts[:, origin - 1],
            self._totals[:, origin - 1],
        )
        shape = (*prediction.point.shape[:2], 1)
        if prediction.counts is None and counts.any():
            flags = np.full(shape, counts[:, None, None], float)
            prediction = replace(prediction, counts=flags)
        if prediction.total is None and not np.isnan(totals).all():
            total = np.full(shape, totals[:, None, None])
            prediction = replace(prediction, total=total)
        return prediction

    def is_cumulative(self, origin: int) -> Bools:
        """Tell which regions have risen often and never fallen."""
        rises, falls = (each[:, origin - 1] for each in self._register)
        return np.asarray((rises >= _RISES) & (falls == 0) & self._inferred)

    def _unprecedented(self, origin: int, horizon: int) -> Bools:
        """Tell by region and step where a covariate leaves its range."""
        found = np.zeros((len(self._y), horizon), dtype=bool)
        coming, last = slice(origin, origin + horizon), [origin - 1]
        for low, high, lowest, highest in self._beyond:
            margin = _BEYOND * (highest[:, last] - lowest[:, last])
            found |= low[:, coming] < lowest[:, last] - margin
            found |= high[:, coming] > highest[:, last] + margin
        return found

    def _resting(self, rows: Ints, row: int, low: Floats) -> Bools:
        """Tell which points stayed at the bound in some rows, and will in one.

        They will not if a known covariate that stood still with them moves.
        """
        recent = self._y[:, rows]
        dormant: Bools = np.asarray(~(recent > low).any(axis=1))
        dormant &= (recent == low).sum(axis=1) >= len(rows) - len(rows) // 4
        for values in self._known if dormant.any() else ():
            still = (values[:, rows] == values[:, rows[-1:]]).all(axis=1)
            moves = np.abs(values[:, row] - values[:, rows[-1]]) > 0
            dormant &= ~(still & moves).any(axis=2)
        return dormant

    def at(self, origin: int, point: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and highest values for an origin's forecast."""
        shape, horizon = point.shape, point.shape[1]
        low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
        if not self._inferred:
            low[:], high[:] = self._bounds
            self._hold(origin, low, high)
            return low, high
        lowest, highest = (each[:, origin - 1] for each in self._extremes)
        low[~(lowest < 0)] = 0
        capped = self._hold(origin, low, high)
        new = self._unprecedented(origin, horizon)
        # A curve that rests at night has a capacity, of which its record is a
        # fair guess.
        ceilings = highest[:, None] * (_HEADROOM + 0.03 * np.arange(horizon))
        capped &= ~new & (origin >= 2 * _DORMANT)
        high = np.minimum(high, np.where(capped, ceilings, np.inf)[..., None])
        # A floor that the target has rested on is a real one. So is one that
        # the forecast barely crosses.
        below = (point < -_BELOW * highest[:, None, None]).any(axis=2)
        below &= origin >= _SURE_ROWS
        low[new & below & (lowest > 0)[:, None]] = -np.inf
        cumulative = self.is_cumulative(origin)
        low[cumulative] = highest[cumulative, None, None]
        high[cumulative] = np.inf
        return low, high

    def _hold(self, origin: int, low: Floats, high: Floats) -> Bools:
        """Pin what rests at the bound; return where a living curve does."""
        floor, season = low[:, :1], self._season
        partly = np.zeros(low.shape[:2], dtype=bool)
        if not (
            self._y[:, max(0, origin - 2 * _DORMANT) : origin] == floor
        ).any():
            return partly
        lately = self._y[:, max(0, origin - _RARE_ROWS) : origin] == floor + 1
        lately = lately.any(axis=1) & self._counts[:, [origin - 1]]
        for step, row in enumerate(range(origin, origin + low.shape[1])):
            # A point that rests while the curve is alive, as solar power does
            # at night, stays there. Further steps need a longer rest.
            rows = np.arange(max(0, origin - _DORMANT - step), origin)
            above = self._y[:, rows] > floor
            alive = above.any(axis=2).mean(axis=1, keepdims=True) > 0.5
            pinned = alive & self._resting(rows, row, floor)
            pinned &= origin >= _DORMANT + step
            # Rare events leave such a rest by chance: where the other points
            # are mostly at the bound too, or in a count that has come lately.
            active = above.any(axis=1).sum(axis=1) * len(rows)
            pinned &= (above.sum(axis=(1, 2)) > _ACTIVE * active)[:, None]
            pinned &= ~lately
            partly[:, step] = pinned.any(axis=1)
            # So does a day of the week on which a shop is always closed.
            rows = np.arange(row % (season or 1), origin, season or 1)
            if season and len(rows := rows[-_CLOSED[1] :]) >= _CLOSED[0]:
                closed = self._resting(rows, row, floor)
                pinned |= alive & closed.all(axis=1, keepdims=True)
            high[:, step][pinned] = low[:, step][pinned]
        return partly


def running_extremes(values: Floats) -> tuple[Floats, Floats]:
    """Return each region's lowest and highest value up to each row."""
    low, high = (
        each.accumulate(each.reduce(values, axis=2), axis=1)
        for each in (np.fmin, np.fmax)
    )
    return low, high
