"""One netCDF file for a fitted forecaster."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
from xarray.backends.locks import HDF5_LOCK

from .. import __version__
from .._checks import warn
from .._files import NETCDF_LOCK, write_all
from .._numerics.threads import recorded_warnings
from ..forecasting import BaseForecaster
from ._classes import Classes, UnknownClassError, name_of
from ._encoding import Decoder, Encoder
from ._faithful import check_same_forecasts
from ._layers import from_layers, to_layers
from ._version_1 import STATE_REVISION, migrate

FORMAT = "skfda-ffts model"
FORMAT_VERSION = 2
_CONTENTS = "contents"  # the variable that holds the JSON


@contextmanager
def _opened(
    path: Path, mode: Literal["r", "w"] = "r"
) -> Iterator[netCDF4.Dataset]:
    """Open a file while no thread of ours or of xarray's uses netCDF."""
    with NETCDF_LOCK, HDF5_LOCK, netCDF4.Dataset(path, mode) as file:
        yield file


def _digest(arrays: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        little_endian = arrays[name].dtype.newbyteorder("<")
        digest.update(arrays[name].astype(little_endian, copy=False))
    return digest.hexdigest()


def save_model(model: BaseForecaster, path: str | os.PathLike[str]) -> None:
    """Save a fitted forecaster, so that this and later versions can go on.

    The file holds the arguments, the tuned choices, the rows fitted on, how
    they were read, and the past errors behind the bands. It is written aside
    and then moved into place, so a save that fails leaves an earlier file
    whole. A model that would not load with the same forecasts is refused.

    Args:
        model: Any fitted `BaseForecaster`. One of your own is fitted again
            when it is loaded, so its fit must be reproducible.
        path: The file, by custom ending in ``.nc``.

    See Also:
        load_model: Open the file.

    Examples:
        >>> import tempfile
        >>> from skfda_ffts import SmoothingForecaster, load_el_nino
        >>> model = SmoothingForecaster().fit(load_el_nino())
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_model(model, f"{folder}/model.nc")
        ...     loaded = load_model(f"{folder}/model.nc")
        >>> loaded.forecast().equals(model.forecast())
        True
    """
    if not isinstance(model, BaseForecaster):
        raise TypeError(
            f"save_model takes a forecaster and then a path, got {model!r}."
        )
    write_all({Path(path): model_writer(model)})


def model_writer(model: BaseForecaster) -> Any:
    """Return a function that writes a model."""
    encode, parts = Encoder(), to_layers(model)
    text = json.dumps({name: encode(part) for name, part in parts.items()})
    arrays = encode.arrays() | {_CONTENTS: np.frombuffer(text.encode(), "u1")}
    _check_loads(model, arrays, list(encode.named.values()))
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"skfda-ffts {__version__}",
        "model": type(model).__name__,
        "sha256": _digest(arrays),
    }

    def write(path: Path) -> None:
        with _opened(path, "w") as file:
            file.setncatts(attrs)
            for name, values in arrays.items():
                size = file.createDimension(f"n_{name}", len(values))
                variable = file.createVariable(
                    name,
                    values.dtype,
                    (size,),
                    compression="zlib",
                    complevel=1,
                )
                variable[:] = values

    return write


def named_code(model: BaseForecaster) -> list[Any]:
    """Return the classes and functions that a model's file would name."""
    encode = Encoder()
    encode(model)
    return list(encode.named.values())


def _check_loads(
    model: BaseForecaster, arrays: Mapping[str, Any], named: list[Any]
) -> None:
    """Read the contents back, and fit again if any code is not ours."""
    decode = Decoder(arrays, Classes(named))
    foreign = any(not name_of(n).startswith("skfda_ffts.") for n in named)
    try:
        trees = json.loads(arrays[_CONTENTS].tobytes())
        stable, cache = decode(trees["stable"]), decode(trees["cache"])
        with recorded_warnings():
            loaded = from_layers(stable, cache) if foreign else None
    except Exception as error:  # the code is anyone's
        raise ValueError(
            f"This {type(model).__name__} cannot be saved: it cannot be "
            f"built from its arguments ({type(error).__name__}: {error})."
        ) from error
    if loaded is not None:
        check_same_forecasts(model, loaded)


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a file's attributes and arrays, once they are found sound."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    damaged = f"{path} is damaged, or is no saved model"
    try:
        with _opened(path) as file:
            file.set_auto_maskandscale(False)
            attrs = {name: file.getncattr(name) for name in file.ncattrs()}
            ours = str(attrs.get("format")) == FORMAT
            arrays = {n: v[:] for n, v in file.variables.items() if ours}
        version = int(attrs.get("format_version", 0))
    except PermissionError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        raise ValueError(f"{damaged} ({error}).") from error
    if not ours:
        raise ValueError(
            f"{path} is netCDF, but no saved model. Open a panel or a result "
            "with xarray.open_dataset."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer release "
            f"({attrs.get('written_by')}); this one reads up to "
            f"{FORMAT_VERSION}. Upgrade skfda-ffts."
        )
    if _digest(arrays) != attrs.get("sha256"):
        raise ValueError(f"{path} is damaged: its checksum does not match.")
    return attrs, arrays


def is_model_file(path: Path) -> bool:
    """Tell whether a file says that it is a saved model."""
    try:
        with path.open("rb") as stream:
            if stream.read(4) != b"\x89HDF":
                return False
        with _opened(path) as file:
            return str(getattr(file, "format", None)) == FORMAT
    except (OSError, RuntimeError):
        return False


def _read_model(path: Path, classes: Iterable[Any]) -> Any:
    attrs, arrays = _read(path)
    decode = Decoder(arrays, Classes(classes))
    saved_at = datetime.fromtimestamp(path.stat().st_mtime)
    try:
        trees = json.loads(arrays[_CONTENTS].tobytes())
        is_old = attrs["format_version"] == 1
        if is_old and attrs["state_revision"] != STATE_REVISION:
            trees["state"] = None
            warn(
                f"{path} is from {attrs['written_by']}, whose models differ "
                "inside. It is tuned again on its saved rows."
            )
        saved = {name: decode(tree) for name, tree in trees.items()}
        with recorded_warnings():  # they were given at the fit
            if is_old:
                return from_layers(*migrate(saved), saved_at)
            return from_layers(saved["stable"], saved["cache"], saved_at)
    except UnknownClassError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(
            f"The model in {path} cannot be rebuilt, and may be damaged "
            f"({type(error).__name__}: {error})."
        ) from error


def load_model(
    path: str | os.PathLike[str], classes: Iterable[Any] = ()
) -> Any:
    """Open a model that `save_model` wrote, ready to update and forecast.

    No code is run from the file. It can name this package's, scikit-fda's and
    scikit-learn's estimators, and NumPy's ufuncs. It cannot give them a
    folder: a loaded ``Pipeline`` has no ``memory``. Regressions are refitted
    with the saved tuning, and a network keeps its weights.

    Args:
        path: The file.
        classes: Classes and functions of your own that the model uses.

    Returns:
        The fitted forecaster.

    See Also:
        save_model: Write the file.

    Examples:
        >>> import tempfile
        >>> from skfda_ffts import NaiveForecaster, load_el_nino
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = f"{folder}/model.nc"
        ...     save_model(NaiveForecaster().fit(load_el_nino()), path)
        ...     print(load_model(path).origin_)
        2010
    """
    return _read_model(
        Path(path), classes if np.iterable(classes) else [classes]
    )
