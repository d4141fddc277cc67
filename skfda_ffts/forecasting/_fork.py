"""The one way to copy a model with all that it has learnt."""

import copy
from types import CellType, FunctionType
from typing import Any, TypeVar

T = TypeVar("T")


def fork(model: T, *aliases: object) -> T:
    """Return a copy that can be fitted while the original stays as it is.

    Args:
        model: Any object.
        *aliases: Others for which the copy is to stand, wherever the model's
            attributes refer to them.
    """
    twin = copy.copy(model)
    copies: dict[int, Any] = {id(each): twin for each in (model, *aliases)}
    vars(twin).update({n: _copy(v, copies) for n, v in vars(model).items()})
    return twin


def _copy(value: Any, copies: dict[int, Any]) -> Any:
    """Copy deeply, closures too, but share a lock or a connection."""
    if id(value) in copies:
        return copies[id(value)]
    if isinstance(value, FunctionType):
        return _rebound(value, copies)
    if type(value) is dict:
        items = copies[id(value)] = {}
        items.update({key: _copy(each, copies) for key, each in value.items()})
        return items
    if type(value) is list:
        elements = copies[id(value)] = []
        elements += [_copy(each, copies) for each in value]
        return elements
    n_copied = len(copies)
    try:
        return copy.deepcopy(value, copies)
    except TypeError:
        while len(copies) > n_copied:  # those are half made
            copies.popitem()
        return value


def _rebound(function: FunctionType, copies: dict[int, Any]) -> FunctionType:
    """Return a function that closes over the copies of what this one does."""
    old = function.__closure__ or ()
    new = tuple(
        CellType(copies[id(cell.cell_contents)])
        if cell != CellType() and id(cell.cell_contents) in copies
        else cell
        for cell in old
    )
    if all(ours is theirs for ours, theirs in zip(new, old, strict=True)):
        return function
    twin = FunctionType(
        function.__code__,
        function.__globals__,
        function.__name__,
        function.__defaults__,
        new,
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin
