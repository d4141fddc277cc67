"""Write files whole or not at all, and one process at a time."""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

_DRAFTS = f".draft{'[a-z0-9_]' * 8}"  # as `tempfile` names them
_WRITER = ".writer"  # in a draft's folder; locked while its process lives
_ABANDONED = 86_400  # seconds
_LONGEST_WAIT = 900  # seconds
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Write every file aside, and only then move them into place.

    A link is followed, and a file that is replaced keeps its permissions.
    """
    with ExitStack() as stack:
        drafts = {}
        for given, write in writers.items():
            path = Path(os.path.realpath(given))
            if path.is_dir() or not path.parent.is_dir():
                raise OSError(
                    f"{given} must name a file in a folder that exists."
                )
            _clear_drafts(path.parent)
            draft = None
            try:
                aside = stack.enter_context(_draft_folder(path.parent))
                draft = drafts[path] = aside / given.name
                write(draft)
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
            except (OSError, RuntimeError) as error:  # the second is netCDF's
                cause = _refusal_to_grow(draft) or error
                raise _write_error(given, cause) from error
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for a file's lock, which has its name with ``.lock`` added."""
    real = Path(os.path.realpath(path))
    lock = FileLock(f"{real}.lock", _LONGEST_WAIT)
    try:
        lock.acquire()
    except Timeout:
        raise TimeoutError(
            f"Another run has held {path} for {_LONGEST_WAIT} s. Let it end, "
            "and try again."
        ) from None
    except OSError as error:
        raise _write_error(path, error) from error
    try:
        _clear_drafts(real.parent)
        yield
    finally:
        lock.release()


@contextmanager
def _draft_folder(parent: Path) -> Iterator[Path]:
    with TemporaryDirectory(prefix=".draft", dir=parent) as name:
        lock = FileLock(Path(name, _WRITER), 1)
        # Where the file system has no locks, a draft goes by its age alone.
        with suppress(NotImplementedError, OSError):
            lock.acquire()
        if not lock.is_locked:
            Path(name, _WRITER).unlink(missing_ok=True)
        try:
            yield Path(name)
        finally:
            lock.release()


def _clear_drafts(parent: Path) -> None:
    """Remove those whose writers were killed."""
    for folder in parent.glob(_DRAFTS):
        # Its writer may be alive, or another user.
        with suppress(NotImplementedError, OSError):
            names = {each.name for each in folder.iterdir()}
            # A writer takes its lock before it begins the file.
            if _WRITER in names and len(names) > 1:
                with FileLock(folder / _WRITER, 0):
                    pass
            elif time.time() - folder.stat().st_mtime < _ABANDONED:
                continue
            shutil.rmtree(folder)


def _refusal_to_grow(draft: Path | None) -> OSError | None:
    """Ask the system why a file was cut short, which netCDF does not say."""
    try:
        if draft:
            with draft.open("ab") as file:
                file.write(bytes(1 << 20))
    except OSError as error:
        return error if error.errno in _NO_ROOM else None
    return None


def _write_error(path: Path, cause: Exception) -> OSError:
    if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
        return OSError(
            f"There is no room to write {path}: the disk or a quota is full "
            f"({cause.strerror}). No file was changed. Free some space, and "
            "try again."
        )
    return OSError(f"Could not write {path}: {cause}")
