"""Find a data file locally, or download it once."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pooch

T = TypeVar("T")
Folder = str | os.PathLike[str] | None
_UNREADABLE = (ValueError, KeyError, IndexError, EOFError)


def fetch(
    relative: str,
    url: str,
    parse: Callable[[Path], T],
    data_home: Folder,
    sha256: str | None = None,
) -> T:
    """Return a parsed data file.

    A download enters the cache only once it has been parsed, so a failed one
    leaves nothing behind.

    Args:
        relative: The file's place in ``SKFDA_FFTS_DATA`` and in the cache.
        url: Where to download it.
        parse: Reads the file, and raises ValueError if it is not as expected.
        data_home: The cache folder, if not the usual one. Giving one takes
            precedence over ``SKFDA_FFTS_DATA``.
        sha256: The file's hash, if its publisher never changes it.
    """
    folder = os.environ.get("SKFDA_FFTS_DATA")
    if folder and data_home is None:
        path = Path(folder, relative)
        if not path.is_file():
            raise FileNotFoundError(
                f"SKFDA_FFTS_DATA is set, but {path} does not exist. Save "
                f"{url} there, or unset the variable to download it."
            )
    else:
        cache = Path(data_home or pooch.os_cache("skfda_ffts")).expanduser()
        path = cache / relative
        if not path.exists():
            _download(url, path, parse, sha256)
    try:
        return parse(path)
    except _UNREADABLE as error:
        raise ValueError(
            f"{path} is not the expected data ({error}). Delete it, or "
            f"replace it with {url}."
        ) from error


def _download(
    url: str, path: Path, parse: Callable[[Path], Any], sha256: str | None
) -> None:
    def checked(url: str, temporary: str, _: object) -> None:
        pooch.HTTPDownloader(timeout=60)(url, temporary, None)
        parse(Path(temporary))

    try:
        pooch.core.stream_download(url, path, sha256, checked)
    except OSError as error:
        raise OSError(
            f"Could not download {url} ({error}). Try again, or save the file "
            f"as {path}."
        ) from error
    except _UNREADABLE as error:
        raise OSError(
            f"{url} did not give the expected data ({error}). Nothing was "
            "saved."
        ) from error
