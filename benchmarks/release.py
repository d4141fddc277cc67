"""Run a script with a release, which is taken from git."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASES = {"0.1.0": "4454e19", "0.2.0": "a44183b", "0.3.0": "4e85e7f"}


def run_in_release(*arguments, release="0.1.0"):
    """Return what Python prints, with the release first on its path."""
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(
        ["git", "-C", root, "archive", RELEASES[release]]
    )
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        return subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | {"PYTHONPATH": folder},
            check=False,
            stdout=subprocess.PIPE,
            text=True,
        ).stdout
