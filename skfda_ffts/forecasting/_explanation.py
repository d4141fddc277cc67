"""A forecast as a baseline and a contribution of each input."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from .._numerics.linalg import reciprocal
from .._numerics.typing import Bools, Floats
from ._history import History
from .repairs import HOLIDAYS, WAS_HOLIDAY

Input = tuple[str, str]  # a variable, and a label such as its name and lag
CALENDAR = "calendar"
_ALL_ORDERS_UP_TO = 5  # players
_SAMPLED_ORDERS = 32


@dataclass(frozen=True)
class Explanation:
    """Arrays ``(region, horizon, point)`` that sum to a forecast."""

    baseline: Floats
    contributions: Mapping[Input, Floats]

    @property
    def total(self) -> Floats:
        """The forecast that they sum to."""
        return self.baseline + sum(self.contributions.values())

    def completed(self, total: Floats, name: str) -> "Explanation":
        """Give an input what the others leave of a total, unless rounding."""
        blank = 0 * total
        contributions = {
            key: v + blank for key, v in self.contributions.items()
        }
        rest = total - self.baseline - sum(contributions.values())
        if not contributions or np.any(
            np.abs(rest) > 1e-9 * np.abs(total) + 1e-12
        ):
            contributions[name, name] = (
                contributions.get((name, name), 0) + rest
            )
        return Explanation(self.baseline + blank, contributions)

    def _summed(self, part: int) -> dict[str, Floats]:
        totals: dict[str, Floats] = {}
        for key, values in self.contributions.items():
            totals[key[part]] = totals.get(key[part], 0) + values
        return totals

    def by_label(self) -> dict[str, Floats]:
        """Return the contributions under the names that the user sees."""
        return self._summed(1)

    def by_variable(self) -> "Explanation":
        """Add up each variable's lags."""
        totals = self._summed(0)
        return replace(
            self, contributions={(n, n): v for n, v in totals.items()}
        )

    @classmethod
    def combine(
        cls,
        parts: Sequence["Explanation"],
        how: Callable[[list[Floats]], Floats],
    ) -> "Explanation":
        """Apply a function to each input's arrays, with zero for none."""
        inputs = {key: None for part in parts for key in part.contributions}
        return cls(
            how([part.baseline for part in parts]),
            {
                key: how(
                    [p.contributions.get(key, 0 * p.baseline) for p in parts]
                )
                for key in inputs
            },
        )


def shapley_values(value: Callable[[Bools], Floats], count: int) -> Floats:
    """Return each player's mean marginal contribution, on the first axis.

    All orders are tried for a few players, and else some with their reverses.
    Either way the values sum to the total, and are exact for an additive game.

    Args:
        value: Gives a result for each row of a table of who takes part.
        count: The number of players.
    """
    orders = [np.arange(count), np.arange(count)[::-1]]

    def gains(ranks: Sequence[int]) -> Floats:
        present = np.arange(count + 1)[:, None] > np.asarray(ranks)
        return np.asarray(np.diff(value(present), axis=0)[list(ranks)])

    forward, backward = (gains(order.tolist()) for order in orders)
    # Interactions, if there are any, show when the order is reversed.
    if np.allclose(forward, backward, 1e-9, 1e-12, equal_nan=True):
        return forward
    if count <= _ALL_ORDERS_UP_TO:
        return np.asarray(
            np.mean([*map(gains, permutations(range(count)))], 0)
        )
    rng = np.random.default_rng(0)
    drawn = [rng.permutation(count) for _ in range(_SAMPLED_ORDERS)]
    pairs = (
        gains(r.tolist()) + gains((count - 1 - r).tolist()) for r in drawn
    )
    return np.asarray(sum(pairs) / (2 * len(drawn)))


def mean_curves(values: Floats) -> Floats:
    """Return each region's mean over the dates, ``(region, 1, point)``."""
    counts = np.sum(~np.isnan(values), axis=1, keepdims=True)
    return np.asarray(np.nansum(values, 1, keepdims=True) * reciprocal(counts))


def explain_by_variable(
    predict: Callable[[History], Floats], history: History
) -> Explanation:
    """Explain any model, by putting variables at their mean curves in turn."""
    data, origin = history.panel, len(history)
    names = [history.target]
    names += [
        name for name in history.preprocessor.covariates if name in data.given
    ]
    if len(names) == 1:
        usual = mean_curves(history.y).repeat(history.horizon, axis=1)
        return Explanation(usual, {}).completed(predict(history), names[0])
    found: dict[bytes, Floats] = {}

    def forecast(present: Bools) -> Floats:
        variables = dict(data.given)
        for name in np.array(names)[~present]:
            values = variables[name].values
            usual = mean_curves(values[:, :origin]) + np.zeros_like(values)
            variables[name] = replace(variables[name], values=usual)
        changed = data.with_variables(variables)
        return predict(replace(history, raw=changed, panel=changed))

    def value(table: Bools) -> Floats:
        for row in table:
            if row.tobytes() not in found:
                found[row.tobytes()] = forecast(row)
        return np.array([found[row.tobytes()] for row in table])

    contributions = shapley_values(value, len(names))
    inputs = [(HOLIDAYS if n == WAS_HOLIDAY else n, n) for n in names]
    return Explanation(
        value(np.zeros((1, len(names)), dtype=bool))[0],
        dict(zip(inputs, contributions, strict=True)),
    ).by_variable()
