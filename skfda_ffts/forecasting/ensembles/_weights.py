"""An ensemble's weights at any origin, from its members' records."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._checks import TooFewRowsError, listing
from ..._numerics.linalg import reciprocal
from ..._numerics.threads import progress_bar, recorded_warnings
from ..._numerics.typing import Bools, Floats
from .._cache import MEMBERS, WEIGHTS
from .._prediction import Prediction
from .._record import by_date
from .._schedule import FitContext
from ._members import Member
from ._moments import ErrorMoments
from ._spec import EnsembleSpec, Weights, weighted_mean

_SOLVES_IN_A_VALIDATION = 12
_WORTHWHILE = 0.97  # of the fallback's error
_FEWEST_TRIALS = 30  # for each step ahead, to fall back
_LEAST_WEIGHT = 0.03


def _last_step(used: Bools) -> int:
    return int(np.flatnonzero(used).max(initial=-1)) + 1


class LearntWeights:
    """Weights from the errors before an origin, for the members chosen.

    Each step has weights and members of its own, so that no forecast depends
    on how far the others go.

    Args:
        spec: The ensemble.
        members: Its members.
        actual: The observations of the target.
        context: Its life.
    """

    def __init__(
        self,
        spec: EnsembleSpec,
        members: Mapping[str, Member],
        actual: Floats,
        context: FitContext,
    ) -> None:
        self._spec, self._members, self._actual = spec, members, actual
        self._cache, self._first = context.cache, context.origins[0]
        self._least_horizon = context.plan.horizon if context.plan else 1
        self._names = np.fromiter(members, object)
        self._least = self._listed(spec.least)
        size = spec.validation_size
        self._validation = range(self._first - size, self._first)
        parts = np.array_split(
            self._validation, min(size, _SOLVES_IN_A_VALIDATION)
        )
        self._solves = [*(int(part[0]) for part in parts), *context.origins]

    def __call__(self, origin: int, horizon: int) -> Weights:
        """Return the weights that were in force at an origin."""
        asked, horizon = horizon, self._horizon(horizon)
        origin = self._solves[bisect_right(self._solves, origin) - 1]
        weights = self._solved(origin, horizon)
        return self._by_name(weights, self._used(origin, horizon), asked)

    def _horizon(self, asked: int) -> int:
        """Return the one for which weights are worked out."""
        return self._spec.rounded(max(asked, self._least_horizon))

    def _by_name(self, weights: Floats, used: Bools, horizon: int) -> Weights:
        """Add the least weights, and repeat the last step's."""
        bonus = (used * self._least)[:, None]
        weights = weights * (1 - bonus.sum(axis=2, keepdims=True)) + bonus
        steps = np.minimum(np.arange(horizon), len(weights) - 1)
        asked = used[steps]
        if spreads := [*map([*self._members].index, self._spec.spreads)]:
            able = self._able(horizon)[0, spreads]
            asked[: self._spec.near if able[1] else None, spreads[0]] = able[0]
            first = 0 if self._spec.reads_ahead else self._spec.near
            asked[first:, spreads[1]] |= able[1]
        return {
            name: weights[steps[:count], :, i].T
            for i, name in enumerate(self._members)
            if (count := _last_step(asked[:, i]))
        }

    def _listed(self, by_name: Mapping[str, float]) -> Floats:
        return np.array([by_name.get(name, 0.0) for name in self._members])

    def _solve(self, moments: ErrorMoments, used: Bools) -> Floats:
        return moments.solve(used, self._prior(len(used)), self._spec.near)

    def _prior(self, horizon: int) -> Floats:
        """Return the weights before any error, ``(step, member)``."""
        spec, steps = self._spec, np.arange(self._n_steps(horizon))[:, None]
        near, far = map(self._listed, (spec.prior, spec.far_prior))
        return np.where(steps < spec.near, near, far)

    def _n_steps(self, horizon: int) -> int:
        """Return those that have enough cases for weights of their own."""
        return min(horizon, (len(self._validation) + 1) // 2)

    def _failures(self, horizon: int) -> Mapping[str, str]:
        """Say why some members cannot be backtested."""

        def backtest() -> dict[str, str]:
            failures = {}
            for name in progress_bar(
                self._members, "members", self._spec.progress
            ):
                try:
                    if (steps := self._spec.steps_of(name)).start == 1:
                        reach = min(horizon, steps[-1])
                        self._points(name, self._validation, reach)
                except TooFewRowsError as error:
                    failures[name] = str(error)
            if len(failures) == len(self._members):
                raise TooFewRowsError(next(iter(failures.values())))
            return failures

        return self._cache.table(MEMBERS, "failures").get(
            self._first, backtest
        )

    def _able(self, horizon: int) -> Bools:
        """Tell which members can take part, by step."""
        failures = self._failures(self._horizon(horizon))
        return np.array(
            [
                [
                    name not in failures and step in self._spec.steps_of(name)
                    for name in self._members
                ]
                for step in range(1, self._n_steps(horizon) + 1)
            ]
        )

    def _points(
        self, name: str, origins: Iterable[int], horizon: int
    ) -> dict[int, Prediction]:
        member, steps = self._members[name], self._spec.backtested
        with recorded_warnings():  # its last fit gives its own
            return {
                o: Prediction(member.predict(o, steps(o, horizon)).point)
                for o in origins
            }

    def _used(self, origin: int, horizon: int) -> Bools:
        """Tell which members may have weight at an origin, by step."""
        if origin < self._first or self._spec.fallback is None:
            return self._able(horizon)
        return np.array([*self._choice(horizon)["used"].values()]).T

    def _solved(
        self, origin: int, horizon: int, moments: Any = None
    ) -> Floats:
        def solve() -> Weights:
            sums = moments or self._moments(origin, horizon)
            weights = self._solve(sums, self._used(origin, horizon))
            return dict(zip(self._members, weights.T, strict=True))

        by_name = self._cache.table(WEIGHTS, horizon).get(origin, solve)
        return np.ascontiguousarray(np.array([*by_name.values()]).T)

    def _moments(self, origin: int, horizon: int) -> ErrorMoments:
        """Sum the errors before an origin, from the last sums at hand."""
        table, n_steps = (
            self._cache.table("moments", horizon),
            self._n_steps(horizon),
        )
        start, moments = table.latest(origin)
        n_regions, _, width = self._actual.shape
        moments = moments or ErrorMoments.empty(
            n_steps, n_regions, len(self._names)
        )
        for a, b in pairwise(o for o in self._solves if start <= o <= origin):
            used, weights = (
                self._used(a, horizon),
                self._solved(a, horizon, moments),
            )
            origins = range(max(self._validation.start, a - n_steps + 1), b)
            points = np.full((b - a, *weights.shape, width), np.nan)
            for i in np.flatnonzero(used.any(axis=0)):
                reach = _last_step(used[:, i])
                record = self._points(self._names[i], origins, reach)
                dated = by_date(record, range(a, b), n_steps).point
                points[:, :, :, i] = dated.transpose(2, 0, 1, 3)
            for date, forecasts in enumerate(points, a):
                errors = forecasts - self._actual[:, date, None]
                moments = moments.add(errors, weights, used)
            table.put(b, moments, keep=16)  # for a revision of the last rows
        result: ErrorMoments = moments
        return result

    def _choice(self, horizon: int) -> dict[str, Any]:
        table = self._cache.table(MEMBERS, horizon)
        return table.get(self._first, partial(self._choose, horizon))

    def _choose(self, horizon: int) -> dict[str, Any]:
        """Keep each step's weighty members, if they beat the fallback."""
        able = self._used(self._validation.start, horizon)
        moments = self._moments(self._first, horizon)
        weights = self._solve(moments, able)
        best = np.maximum(weights.mean(axis=1), weights.max(axis=1) / 3)
        favoured = self._prior(horizon) + self._least > 0
        used = able & ((best >= _LEAST_WEIGHT) | favoured)
        mixing = self._by_name(self._solve(moments, used), used, horizon)
        ratios = self._relative_errors(mixing, horizon)
        # A few overlapping errors cannot show that the mix is futile.
        steps = np.arange(1, len(ratios) + 1)
        ratios[len(self._validation) < _FEWEST_TRIALS * steps] = 0
        used[ratios >= _WORTHWHILE] = self._names == self._spec.fallback
        by_name = dict(zip(self._members, used.T, strict=True))
        return {"used": by_name, "error over the fallback's": ratios}

    def _relative_errors(self, weights: Weights, horizon: int) -> Floats:
        """Return each step's error over the fallback's, over all regions."""
        dates, n_steps = self._validation, self._n_steps(horizon)
        records = [
            self._points(n, dates, w.shape[1]) for n, w in weights.items()
        ]
        mixed = {}
        for origin in dates:
            steps = min(
                self._spec.backtested(origin, n_steps), dates.stop - origin
            )
            points = [each[origin].point[:, :steps] for each in records]
            mixed[origin] = Prediction(weighted_mean(points, weights))
        plain = self._points(str(self._spec.fallback), dates, horizon)
        forecasts = [by_date(p, dates, n_steps).point for p in (mixed, plain)]
        errors = np.abs(np.array(forecasts) - self._actual[:, dates])
        totals = np.nansum(errors + 0 * errors.sum(axis=0), axis=(3, 4))
        ours, theirs = np.vecdot(totals, reciprocal(totals.sum(axis=0)))
        return np.where(theirs > 0, ours * reciprocal(theirs), 1)

    def notes(self, steps: range) -> list[str]:
        """Say where some steps fall back, and at step 1 who is left out."""
        notes, horizon = [], self._horizon(steps.stop - 1)
        if 1 in steps and (failures := self._failures(horizon)):
            owner = "AutoForecaster" if self._spec.fallback else "The ensemble"
            notes.append(
                f"{owner} does without {listing(map(repr, failures))}. "
                f"{next(iter(failures.values()))}"
            )
        if self._spec.fallback is None:
            return notes
        ratios = self._choice(horizon)["error over the fallback's"]
        by_step = {h: ratios[min(h, len(ratios)) - 1] for h in steps}
        if futile := {h: r for h, r in by_step.items() if r >= _WORTHWHILE}:
            notes.append(
                f"AutoForecaster repeats the last curve at step "
                f"{listing(futile)}: on the last {len(self._validation)} "
                f"rows, the mix has {np.mean([*futile.values()]):.0%} of that "
                "forecast's error."
            )
        return notes
