"""Errors that carry arguments, which are offered only if they work."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

import xarray as xr

from ..._checks import as_list, warn
from ..._numerics.threads import recorded_warnings
from ..._spelling import argument

Arguments = Mapping[str, Any]
_MOST_OFFERED, _MOST_TRIED = 3, 24
_MOST_STEPS = 3  # refusals in a row that one piece of advice may get past


class RefusalError(ValueError):
    """A table cannot be read as it is.

    Attributes:
        advice: Sets of `read_panel`'s arguments, any of which may mend that.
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


def read_with_advice(
    read: Callable[[Arguments], xr.Dataset],
    given: Arguments,
    doubt: Callable[[xr.Dataset], RefusalError | None] = lambda _: None,
) -> xr.Dataset:
    """Read a table; of a refusal or a doubt, pass on the advice that works.

    Args:
        read: Builds the panel anew with some arguments.
        given: The user's.
        doubt: Tells what makes a panel look misread, if anything does.
    """
    budget = iter(range(_MOST_TRIED))

    def working(
        refusal: RefusalError, base: Arguments, n_steps: int
    ) -> Iterator[Arguments]:
        for advice, _ in zip(refusal.advice, budget, strict=False):
            if (arguments := _merged(base, advice)) == base:
                continue
            try:
                with recorded_warnings():
                    sound = doubt(read(arguments)) is None
            except ValueError as error:
                sound = False
                if isinstance(error, RefusalError) and n_steps > 1:
                    yield from working(error, arguments, n_steps - 1)
            if sound:
                yield arguments

    def message(refusal: RefusalError) -> str:
        found = islice(working(refusal, given, _MOST_STEPS), _MOST_OFFERED)
        offers = dict.fromkeys(
            " and ".join(
                argument(name, value)
                for name, value in arguments.items()
                if name not in given or value != given[name]
            )
            for arguments in found
        )
        advice = f" It reads if you pass {', or '.join(offers)}."
        return str(refusal) + advice * bool(offers)

    try:
        panel = read(given)
    except RefusalError as error:
        raise RefusalError(message(error), error.advice) from None
    if refusal := doubt(panel):
        warn(message(refusal))
    return panel
