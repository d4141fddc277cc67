"""Write files whole or not at all, and one writer at a time."""

import errno
import os
import shutil
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

Writer = Callable[[Path], object]
# The netCDF and HDF5 libraries crash if two threads use them at once.
NETCDF_LOCK = threading.RLock()
_LONGEST_WAIT = 900  # seconds
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_all(writers: Mapping[Path, Writer]) -> None:
    """Write all files, or change none.

    Each is written to a draft beside it, and then the drafts are moved into
    place in the order given. If a move fails, the earlier ones are undone from
    copies in memory, so the largest and most valuable file should come last.

    A link is followed. A file that is replaced keeps its permissions, and its
    owner and group as far as this user may set them.
    """
    with ExitStack() as stack:
        # One order of locking for all writers rules out a deadlock.
        drafts = {
            path: stack.enter_context(_reserved_draft(path))
            for path in sorted(writers, key=os.path.realpath)
        }
        for path, write in writers.items():
            _write_draft(path, drafts[path], write)
        with ExitStack() as undo:
            for count, path in enumerate(writers, 1):
                with _naming_failure(path):
                    is_kept = count < len(writers) and path.exists()
                    contents = path.read_bytes() if is_kept else None
                    drafts[path].replace(path.resolve())
                undo.callback(_restore, path, drafts[path], contents)
            undo.pop_all()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for a file's lock, which has its name with ``.lock`` added."""
    with _holding(Path(f"{os.path.realpath(path)}.lock"), path):
        yield


@contextmanager
def _holding(lock_file: Path, path: Path) -> Iterator[None]:
    lock = FileLock(lock_file, _LONGEST_WAIT)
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
        yield
    finally:
        lock.release()


@contextmanager
def _reserved_draft(path: Path) -> Iterator[Path]:
    """Yield the name of a file's draft, which no other writer may use.

    The name is fixed, so the next write replaces what a killed one has left.
    It ends in the file's suffix, from which writers take the format.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir() or not target.parent.is_dir():
        raise OSError(f"{path} must name a file in a folder that exists.")
    draft = target.with_name(f".{target.name}.skfda-ffts-draft{path.suffix}")
    lock_file = target.with_name(f".{target.name}.skfda-ffts-lock")
    with _holding(lock_file, path):
        try:
            yield draft
        finally:
            for leftover in (draft, lock_file):
                with suppress(OSError):
                    leftover.unlink()


def _write_draft(path: Path, draft: Path, write: Writer) -> None:
    with _naming_failure(path, draft):
        draft.unlink(missing_ok=True)
        # The new contents of a private file are private from the start.
        draft.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        write(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            _copy_ownership(path, draft)
            shutil.copymode(path, draft)


def _copy_ownership(path: Path, draft: Path) -> None:
    """Copy the group and the owner; only root may give a file away."""
    if hasattr(os, "chown"):
        status = path.stat()
        with suppress(OSError):
            os.chown(draft, -1, status.st_gid)
            os.chown(draft, status.st_uid, -1)


def _restore(path: Path, draft: Path, contents: bytes | None) -> None:
    """Put a file's former contents back, or remove it if it is new."""
    if contents is None:
        path.resolve().unlink()
    else:
        _write_draft(path, draft, lambda file: file.write_bytes(contents))
        draft.replace(path.resolve())


@contextmanager
def _naming_failure(path: Path, draft: Path | None = None) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # the second is netCDF's
        raise _write_error(path, _refusal_to_grow(draft) or error) from error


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
