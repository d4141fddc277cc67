"""Errors that carry arguments, which are offered only if they work."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import xarray as xr

from ..._checks import as_list, warn
from ..._numerics.threads import recorded_warnings
from ..._spelling import argument

Arguments = Mapping[str, Any]
_MOST_OFFERED, _MOST_TRIED = 3, 24
# Advice may go on from these. Guesses at the keys would add up to nonsense.
_SAFE = {
    "dayfirst",
    "decimal",
    "encoding",
    "missing",
    "period",
    "sep",
    "sheet",
    "step",
}


class RefusalError(ValueError):
    """`read_panel` or `to_panel` cannot read a table, or not in one way only.

    The message names the place, and any argument with which the table reads.

    Args:
        problem: The message.
        advice: Sets of `read_panel`'s arguments that may mend the fault. They
            are kept as an attribute.

    Examples:
        >>> import pandas as pd
        >>> from skfda_ffts import to_panel
        >>> table = pd.DataFrame({"date": ["01.03.2024"], "load": [5.0]})
        >>> try:
        ...     to_panel(table)
        ... except RefusalError as error:
        ...     print(error.advice)
        [{'dayfirst': True}, {'dayfirst': False}]
    """

    def __init__(self, problem: str, advice: Iterable[Arguments] = ()) -> None:
        super().__init__(problem)
        self.advice = list(advice)


def each(name: str, values: Iterable[Any]) -> list[Arguments]:
    """Return the advice to try one argument with each of some values."""
    return [{name: value} for value in values]


@contextmanager
def in_file(name: str) -> Iterator[None]:
    """Put a file's name before any error about its contents."""
    try:
        yield
    except ValueError as error:
        advice = getattr(error, "advice", ())
        raise RefusalError(f"{name}: {error}", advice) from error


def _merged(given: Arguments, more: Arguments) -> dict[str, Any]:
    marks = [m for own in (given, more) for m in as_list(own.get("missing"))]
    return {**given, **more} | (
        {"missing": marks} if "missing" in more else {}
    )


def _working(
    refusal: RefusalError,
    given: Arguments,
    is_sound: Callable[[Arguments], bool],
) -> list[Arguments]:
    """Try some advice; and further arguments only where no fewer will do."""
    open_ends, found, n_tried = [(given, refusal)], list[Arguments](), 0
    while open_ends and not found:
        base, fault = open_ends.pop(0)
        for advice in fault.advice:
            arguments, n_tried = _merged(base, advice), n_tried + 1
            if n_tried > _MOST_TRIED or len(found) == _MOST_OFFERED:
                return found
            try:
                found += [arguments] * is_sound(arguments)
            except RefusalError as error:
                if str(error) != str(fault) and advice.keys() <= _SAFE:
                    open_ends.append((arguments, error))
            except ValueError:
                continue
    return found


def read_with_advice(
    read: Callable[[Arguments], xr.Dataset],
    given: Arguments,
    doubt: Callable[[xr.Dataset, Arguments], RefusalError | None] = (
        lambda *_: None
    ),
) -> xr.Dataset:
    """Read a table; of a refusal or a doubt, pass on the advice that works.

    Args:
        read: Builds the panel anew with some arguments.
        given: The user's.
        doubt: Tells what makes a panel look misread, if anything does.
    """

    def is_sound(arguments: Arguments) -> bool:
        with recorded_warnings():
            return not doubt(read(arguments), arguments)

    def message(refusal: RefusalError) -> str:
        offers = dict.fromkeys(
            " and ".join(
                argument(name, value)
                for name, value in arguments.items()
                if name not in given or value != given[name]
            )
            for arguments in _working(refusal, given, is_sound)
        )
        advice = f" It reads if you pass {', or '.join(offers)}."
        return str(refusal) + advice * bool(offers)

    try:
        panel = read(given)
    except RefusalError as error:
        raise RefusalError(message(error), error.advice) from None
    if refusal := doubt(panel, given):
        warn(message(refusal))
    return panel
