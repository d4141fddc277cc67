"""Run a command, and report a user's mistake in one line."""

import sys
import warnings
from collections.abc import Sequence

from .._spelling import spelt_as_flags
from ._arguments import make_parser


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"skfda-ffts: warning: {_one_line(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = make_parser().parse_args(arguments)
    from . import _commands  # after --help, which should not wait for it

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), spelt_as_flags():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            return _commands.run(options)
    except (ValueError, OSError, ImportError) as error:
        print(f"skfda-ffts: error: {_one_line(error)}", file=sys.stderr)
        return 1
    except MemoryError:
        print(
            "skfda-ffts: error: There is not enough memory.", file=sys.stderr
        )
        return 1
    except KeyboardInterrupt:
        return 130
