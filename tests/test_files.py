import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from skfda_ffts import _files
from skfda_ffts._files import locked, write_all

DYING_WRITER = """
import os, pathlib, sys
from skfda_ffts._files import write_all
write_all({pathlib.Path(sys.argv[1]): lambda d: (d.touch(), os._exit(9))})
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "model").write_bytes(b"old")
    return tmp_path / "model"


def test_the_draft_of_a_killed_run_goes_with_the_next(path):
    subprocess.run([sys.executable, "-c", DYING_WRITER, path], check=False)
    assert len(list(path.parent.glob(".draft*"))) == 1
    assert path.read_bytes() == b"old"
    with locked(path):
        assert not list(path.parent.glob(".draft*"))


def test_the_draft_of_a_living_run_stays(path):
    def write(draft):
        draft.write_bytes(b"new")
        write_all({path.with_name("other"): lambda each: each.touch()})

    write_all({path: write})
    assert path.read_bytes() == b"new"
    assert set(path.parent.iterdir()) == {path, path.with_name("other")}


def test_a_full_disk_is_called_that_and_changes_no_file(path):
    def fail(draft):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    writers = {path: lambda draft: draft.touch(), path.with_name("b"): fail}
    with pytest.raises(OSError, match="disk or a quota is full"):
        write_all(writers)
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


def test_no_update_under_the_lock_is_lost(path):
    def append(_):
        with locked(path):
            text = path.read_bytes()
            write_all({path: lambda draft: draft.write_bytes(text + b"+")})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(append, range(8)))
    assert path.read_bytes() == b"old" + 8 * b"+"


def test_a_lock_that_is_never_freed_is_an_error(path, monkeypatch):
    monkeypatch.setattr(_files, "_LONGEST_WAIT", 0.01)
    with (
        locked(path),
        pytest.raises(TimeoutError, match="Another run"),
        locked(path),
    ):
        pass
