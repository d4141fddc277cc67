"""Errors that ask a question, with the arguments that answer it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from ..._checks import as_list
from ..._numerics.threads import recorded_warnings
from ..._spelling import argument

Arguments = Mapping[str, Any]
_Result = TypeVar("_Result")
_MOST_OFFERED, _MOST_QUESTIONS = 4, 3
UNKNOWN_LAYOUT = (
    "This layout is not supported: arrange it as a long table with pandas, "
    "and pass that to to_panel."
)


class RefusalError(ValueError):
    """`read_panel` or `to_panel` cannot read a table, or not in one way only.

    The message names the cause and the place. If several readings fit, it
    names the argument for each of them.

    Args:
        problem: The message.
        advice: Sets of `read_panel`'s arguments with which the table reads.
            They are kept as an attribute.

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


def answers(name: str, values: Iterable[Any]) -> list[Arguments]:
    """Return the advice to give one argument any of some values."""
    return [{name: value} for value in values]


@contextmanager
def in_file(name: str) -> Iterator[None]:
    """Put a file's name before any error about its contents."""
    try:
        yield
    except ValueError as error:
        advice = getattr(error, "advice", ())
        raise RefusalError(f"{name}: {error}", advice) from error


def merged(first: Arguments, second: Arguments) -> dict[str, Any]:
    """Put some arguments over others; marks and kinds add to the earlier."""
    arguments = {**first, **second}
    for name in {"missing", "not_missing"} & first.keys() & second.keys():
        arguments[name] = as_list(first[name]) + as_list(second[name])
    kinds = [first.get("kind"), second.get("kind")]
    if all(isinstance(kind, Mapping) for kind in kinds):
        arguments["kind"] = {**first["kind"], **second["kind"]}
    return arguments


def _working_advice(
    read: Callable[[Arguments], object],
    given: Arguments,
    refusal: RefusalError,
    n_questions: int = _MOST_QUESTIONS,
) -> Iterator[Arguments]:
    """Yield the answers that work, with those to any further question."""
    for advice in refusal.advice:
        arguments = merged(given, advice)
        try:
            with recorded_warnings():
                read(arguments)
        except RefusalError as further:
            if n_questions > 1 and str(further) != str(refusal):
                yield from _working_advice(
                    read, arguments, further, n_questions - 1
                )
        except ValueError:
            continue
        else:
            yield arguments


def read_with_advice(
    read: Callable[[Arguments], _Result], given: Arguments
) -> _Result:
    """Call ``read(given)``, and end a refusal with the advice that works."""
    try:
        return read(given)
    except RefusalError as refusal:
        advice = [
            {n: value for n, value in working.items() if given.get(n) != value}
            for working in islice(
                _working_advice(read, given, refusal), _MOST_OFFERED
            )
        ]
        offers = ", or ".join(
            " and ".join(argument(*item) for item in arguments.items())
            for arguments in advice
        )
        ending = f" It reads if you pass {offers}." if offers else ""
        raise RefusalError(f"{refusal}{ending}", advice) from None
