"""When a model is fitted, and when it chooses again.

An origin is the number of rows seen. A model's life is the origins of its
fit and of its updates, which keep that fit's tuning.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from ._cache import OriginCache

Origins = tuple[int, ...]
# 9, 12, 14, 18, 23, 28, 36, 45, 56 and so on: three for each doubling of the
# rows. From 1,129 on, a new fit has little to gain, and there is one for each.
_RENEWALS = tuple(
    math.ceil(7 * 2 ** (k / 3) - 1e-9)
    for k in [*range(1, 22), *range(22, 90, 3)]
)
_TOO_SOON = 1.05  # times the rows of the fit
_LONG_UPDATE = 1.25  # likewise, of the last update
_MOST_MISSED = 14  # updates that one makes up for; each costs a refit


def renewals(first: int, last: int) -> Origins:
    """Return a fit's origin, and those up to another for choosing again."""
    return first, *(n for n in _RENEWALS if _TOO_SOON * first <= n <= last)


def lives(
    fits: Iterable[int], tunings: Collection[int], *, chooses_again: bool
) -> dict[int, Origins]:
    """Split some origins into lives, by the first origin that each serves.

    Args:
        fits: The origins of a fit and its updates.
        tunings: Those among them at which a new fit is made.
        chooses_again: Whether a life also begins at each of the `renewals`.
            It serves from the update that passes that number of rows.
    """
    result: dict[int, list[int]] = {}
    life: list[int] = []
    for origin in fits:
        if not life or origin in tunings:
            life = result[origin] = []
        elif chooses_again and (n := renewals(life[0], origin)[-1]) > life[0]:
            life = result[origin] = [n] * (n < origin)
        life.append(origin)
    return {start: tuple(origins) for start, origins in result.items()}


def stops_on_the_way(last: int, end: int) -> Origins:
    """Return the `renewals` that a long update passes, to be refitted at.

    The record would otherwise hold the errors of a fit on far fewer rows.
    """
    return renewals(last, end) if end > _LONG_UPDATE * last else ()


def update_size(n_new: int, usual: int) -> int:
    """Return the usual rows of an update, if some rows make up for a few."""
    catches_up = usual and not n_new % usual and n_new <= _MOST_MISSED * usual
    return usual if catches_up else n_new


def missed_updates(last: int, end: int, size: int) -> range:
    """Return the origins of the updates whose rows came blank, late or never.

    So late rows find the fits that they would have had on time.
    """
    return range(end - size, last + size - 1, -size)


def thinned(origins: Origins, share: float, most: int) -> Origins:
    """Keep those at which a share of the rows is new, or ``most`` rows are."""
    kept = [origins[0]]
    for origin in origins[1:]:
        if origin - kept[-1] >= min(most, share * origin):
            kept.append(origin)
    return tuple(kept)


def evenly(origins: range, count: int) -> Origins:
    """Return at most so many of some origins, from the first."""
    return tuple(origins[:: max(1, math.ceil(len(origins) / count))])


@dataclass(frozen=True)
class Plan:
    """What a backtest will ask, so that its fits can share their work.

    Attributes:
        horizon: The steps forecast from each origin.
        updates: The origins of the refits, in the order of their use.
    """

    horizon: int
    updates: Origins = ()


@dataclass(frozen=True)
class FitContext:
    """The life so far of a built-in model, which fits as a function of it.

    Attributes:
        origins: Those of the fit and of the updates, up to the present one.
        cache: What has been worked out at any of them.
        plan: That of the backtest, if this is one.
    """

    origins: Origins
    cache: OriginCache
    plan: Plan | None = None
