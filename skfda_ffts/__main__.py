"""Let ``python -m skfda_ffts`` run the command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
