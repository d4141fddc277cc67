"""Share work among the updates of a backtest.

This is a speed-up alone. It reads rows from after an origin, and tests hold
it to the plain update digit for digit.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ..._numerics.memo import Memo
from ..._numerics.running import RunningMoments
from ..._numerics.typing import Floats, Ints
from ...regression import CurveRegressor, can_follow_moments, follow_moments
from .._history import History
from ._persistence import Persistence
from ._training import TrainingSet

# Beyond so many columns, or values in all, running moments cost too much.
_WIDEST = 1000
_MOST_KEPT = 20_000_000


class PlannedRefits:
    """Refits from running sums, at origins that were announced.

    Args:
        last: The training set at the last of them.
        origins: The number of rows at each.
        tuning: By step, the regions' regressors with their choices fixed.

    Attributes:
        last: As the argument.
        regressors: By step, those that follow the origins. They are good for
            predicting only.
        warm_starts: By step, the other regressors of the last origin.
    """

    def __init__(
        self,
        last: TrainingSet,
        origins: Sequence[int],
        tuning: Mapping[int, Mapping[int, CurveRegressor]],
    ) -> None:
        self.last, self._origins, self._position = last, origins, -1
        self._next_rows: dict[int, list[Floats]] = {}
        self.warm_starts: dict[int, dict[int, CurveRegressor]] = {}
        self.regressors = {
            step: dict(tuned)
            for step, tuned in tuning.items()
            if self._sums_pay(step, list(tuned.values()))
        }
        memos = Memo(2 * len(self.regressors) * len(last.history.y))
        self._followers = {
            step: _follow(last, origins, step, regressors, memos)
            for step, regressors in self.regressors.items()
        }

    def _sums_pay(self, step: int, tuned: Sequence[CurveRegressor]) -> bool:
        design = self.last.design
        n_regions, n_dates, width = self.last.history.y.shape
        width += design.layout.width
        return (
            len(self._origins) > 1
            and len(tuned) == n_regions
            and self.last.rows(step).observed is None
            and not (design.learns_transforms or design.pooled)
            and width <= min(self._origins[0], _WIDEST)
            and n_regions * n_dates * width <= _MOST_KEPT
            and all(can_follow_moments(regressor) for regressor in tuned)
        )

    def advance(self, origin: int) -> bool:
        """Refit, if this is one of the origins to come."""
        position = bisect_left(self._origins, origin, self._position + 1)
        if origin not in self._origins[position : position + 1]:
            return False
        for _ in range(position - self._position):
            for step, followers in self._followers.items():
                self._next_rows[step] = [*map(next, followers)]
        self._position = position
        return True

    def predict(
        self,
        history: History,
        horizon: int,
        persistence: Callable[[int, int], Persistence],
    ) -> Floats | None:
        """Forecast from rows that were gathered beforehand, if they were.

        Args:
            history: The rows before the origin.
            horizon: The number of steps.
            persistence: Gives the last curve's part, by step and region.
        """
        steps = range(1, horizon + 1)
        if (
            history.panel is not self.last.history.panel
            or len(history) != self._origins[self._position]
            or any(step not in self._next_rows for step in steps)
        ):
            return None
        width = self.last.design.layout.response.width
        forecast = np.empty((len(self._next_rows[1]), horizon, width))
        for step in steps:
            for region, row in enumerate(self._next_rows[step]):
                regressor = self.regressors[step][region]
                forecast[region, step - 1] = persistence(step, region).combine(
                    regressor.predict_rows(row[None]), row
                )
        return forecast


def _follow(
    last: TrainingSet,
    origins: Sequence[int],
    step: int,
    regressors: Mapping[int, CurveRegressor],
    memos: Memo,
) -> list[Iterator[Floats]]:
    """Gather each region's rows once, for all origins to come.

    Returns:
        For each region, an iterator that refits its regressor at the next
        origin, and yields the predictors of the row forecast from there.
    """
    design, history, usable = last.design, last.history, last.rows(step)
    values, calendar = last.values(history, 0), design.calendar.of(history)
    ahead = np.minimum(np.add(origins, step), len(calendar)) - 1

    def memo_of(region: int, rows: Ints) -> Memo | None:
        # Where all lags count from the origin, these are the predictors that
        # step 1 had some origins ago; in a joint model, those of all regions.
        if not design.counts_from_origin or rows[-1] - rows[0] >= len(rows):
            return None
        owner = None if design.common else region
        return memos.get((owner, rows[0] - step, len(rows)), Memo)

    def follow(region: int, spans: Sequence[range]) -> Iterator[Floats]:
        first = spans[0].start
        rows = usable.every[region][first : spans[-1].stop]
        moments = RunningMoments(
            design.predictors(values, calendar, region, rows, step),
            values[design.target][region, rows],
            lambda span: memo_of(region, rows[span.start : span.stop]),
        )
        moved = [range(s.start - first, s.stop - first) for s in spans]
        refits = follow_moments(
            regressors[region], design.layout, moments, moved
        )
        x = design.predictors(values, calendar, region, ahead, step)
        return (row for row, _ in zip(x, refits, strict=True))

    by_region = zip(*map(usable.spans, origins), strict=True)
    return [follow(region, spans) for region, spans in enumerate(by_region)]
