"""Run a command, and report a user's mistake in one line."""

import os
import re
import sys
import warnings
from collections.abc import Sequence

from ._arguments import READING, make_parser

_ARGUMENTS = "|".join(
    [
        *READING,
        "target",
        "freq",
        "test_size",
        "horizon",
        "level",
        "outliers",
        "bounds",
        "holidays",
        "quantiles",
        "max_age",
    ]
)


def _in_flags(message: object) -> str:
    """Put a message on one line, with the flags for the arguments it names."""
    text = " ".join(str(message).split())
    text = text.replace(
        "dayfirst=True or False", "--dayfirst or --no-dayfirst"
    )
    text = text.replace(
        "Add empty rows with panel.ffts.complete(), or count", "Count"
    )
    text = text.replace(
        "Pass it in future=", "Add rows for it to the file, without the target"
    )
    text = re.sub(r"missing=\[([^]]*)\]", r"--missing \1", text)
    return re.sub(
        rf"\b({_ARGUMENTS})=(?=(['\d])?)",
        lambda match: f"--{match[1].replace('_', '-')}{' ' * bool(match[2])}",
        text,
    )


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"skfda-ffts: warning: {_in_flags(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = make_parser().parse_args(arguments)
    from . import _commands  # after --help, which should not wait for it

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            status = _commands.run(options)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError) as error:
        print(f"skfda-ffts: error: {_in_flags(error)}", file=sys.stderr)
        return 1
    except MemoryError:
        print(
            "skfda-ffts: error: There is not enough memory.", file=sys.stderr
        )
        return 1
    except KeyboardInterrupt:
        return 130
    return status
