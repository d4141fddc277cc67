import errno
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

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
    assert list(path.parent.glob(".*draft*"))
    assert path.read_bytes() == b"old"
    write_all({path: lambda draft: draft.write_bytes(b"new")})
    assert list(path.parent.iterdir()) == [path]


def test_nothing_of_the_users_is_removed(path):
    names = [".draft20240101", ".model.draft", "model.tmp"]
    for name in names:
        path.with_name(name).mkdir()
        os.utime(path.with_name(name), (0, 0))
    with locked(path):
        write_all({path: lambda draft: draft.touch()})
    assert all(path.with_name(name).is_dir() for name in names)


def test_writers_of_one_file_take_turns(path):
    def save(letter):
        def write(draft):
            for _ in range(20):
                with draft.open("a") as file:
                    file.write(letter)
                time.sleep(0)

        write_all({path: write})
        return path.read_text()

    with ThreadPoolExecutor(4) as pool:
        for text in pool.map(save, "abcdefgh"):
            assert text == 20 * text[0]
    assert list(path.parent.iterdir()) == [path]


def test_a_move_that_fails_undoes_the_earlier_ones(path, monkeypatch):
    new, busy, replace = path.with_name("a"), path.with_name("b"), os.replace

    def held_open(source, target):
        if Path(target).name == busy.name:
            raise PermissionError(errno.EACCES, "In use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(OSError, match=r"Could not write .*b: .*In use"):
        write_all(dict.fromkeys([path, new, busy], Path.touch))
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
def test_a_replaced_file_keeps_its_owner_and_stays_private(path):
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    path.chmod(0o640)
    before, modes = path.stat(), []
    write_all({path: lambda draft: modes.append(draft.stat().st_mode & 0o777)})
    assert modes == [0o600]
    for field in ("st_uid", "st_gid", "st_mode"):
        assert getattr(path.stat(), field) == getattr(before, field)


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
