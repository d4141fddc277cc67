"""Keep a file from handing scikit-learn a path, or any other unknown text.

scikit-learn declares which arguments take free text. Those that are known to
be harmless are allowed, and all others stay at their defaults. Among the
others is a pipeline's ``memory``, a folder from which it would unpickle.

A search's grid or a tuned value can set an argument long after a model is
built, and at any depth. So the rule is put on the class, and not on the values
in the file.
"""

import inspect
from functools import cache
from typing import Any

# Labels, names of scores, metrics and types, and arithmetic on a number.
_HARMLESS = frozenset(
    {
        "constant",
        "dtype",
        "fill_value",
        "importance_getter",
        "metric",
        "outlier_label",
        "pos_label",
        "pre_dispatch",
        "refit",
        "scoring",
        "threshold",
        "verbose_feature_names_out",
    }
)
_ORIGINAL = "_unrestricted_class"


def _unvetted_arguments(kind: type) -> dict[str, Any]:
    """Return the defaults of the arguments that take text of unknown use."""
    defaults = {}
    for base in kind.__mro__:
        constraints = vars(base).get("_parameter_constraints")
        if not (constraints and base.__module__.startswith("sklearn.")):
            continue
        for name, parameter in inspect.signature(base).parameters.items():
            accepted = constraints.get(name, ())
            if isinstance(accepted, list) and str in accepted:
                defaults[name] = parameter.default
    return {name: defaults[name] for name in defaults.keys() - _HARMLESS}


def _constant(value: Any) -> property:
    """Return an attribute that ignores what it is set to."""
    return property(lambda _: value, lambda *_: None)


def _new_instance(kind: type) -> Any:
    return object.__new__(restricted(kind))


@cache
def restricted(kind: type) -> type:
    """Return a class, or a subclass that ignores its unvetted arguments."""
    if not (defaults := _unvetted_arguments(kind)):
        return kind

    def reduce(instance: Any, protocol: int) -> tuple[Any, ...]:
        # Pickle would look the subclass up by name, and find the original.
        return _new_instance, (kind,), instance.__getstate__()

    members = {name: _constant(value) for name, value in defaults.items()}
    return type(
        kind.__name__,
        (kind,),
        {
            **members,
            "__module__": kind.__module__,
            "__reduce_ex__": reduce,
            _ORIGINAL: kind,
        },
    )


def unrestricted(class_or_function: Any) -> Any:
    """Return the class that `restricted` was given, or else the argument."""
    members = getattr(class_or_function, "__dict__", {})
    return members.get(_ORIGINAL, class_or_function)
