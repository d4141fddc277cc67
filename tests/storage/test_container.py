"""Damage to a saved model is found before the HDF5 library meets it."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import skfda_ffts as ffts
from skfda_ffts.cli import main
from skfda_ffts.storage import is_model_file

from ..helpers import make_load

HERE = Path(__file__).parent
OLD_FILES = [HERE / "model_version_2.nc", *sorted(HERE.glob("version_1/*.nc"))]


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "model.nc"
    ffts.save_model(ffts.NaiveForecaster().fit(make_load(5)), path)
    return path


def forbid_parsing(monkeypatch):
    monkeypatch.setattr(
        netCDF4, "Dataset", lambda *_, **__: pytest.fail("It was parsed.")
    )


def flipped(content, position):
    changed = bytearray(content)
    changed[position] ^= 0xFF
    return changed


def test_the_file_is_ordinary_netcdf(path):
    with xr.open_dataset(path) as file:
        assert file.attrs["format"] == "skfda-ffts model"
        assert np.isin(make_load(5)["y"], file["float64"]).all()


@pytest.mark.parametrize(
    "stride", [37, pytest.param(1, marks=pytest.mark.slow)]
)
def test_any_damaged_byte_or_truncation_is_refused(path, stride, monkeypatch):
    whole = path.read_bytes()
    forbid_parsing(monkeypatch)
    for position in range(0, len(whole), stride):
        path.write_bytes(flipped(whole, position))
        assert is_model_file(path)
        with pytest.raises(ValueError, match="checksum does not match"):
            ffts.load_model(path)
        path.write_bytes(whole[:position])
        with pytest.raises(ValueError, match="is damaged"):
            ffts.load_model(path)


def test_inspect_reports_a_damaged_model(path, monkeypatch, capsys):
    path.write_bytes(flipped(path.read_bytes(), 0))
    forbid_parsing(monkeypatch)
    assert main(["inspect", str(path)]) == 1
    assert "checksum does not match" in capsys.readouterr().err


def test_other_files_are_no_models(tmp_path):
    make_load(5).to_netcdf(tmp_path / "panel.nc")
    (tmp_path / "notes.csv").write_text("skfda-ffts model")
    (tmp_path / "empty.nc").touch()
    for name in ("panel.nc", "notes.csv", "empty.nc", "absent.nc", ""):
        assert not is_model_file(tmp_path / name)


@pytest.mark.parametrize("old", OLD_FILES, ids=lambda old: old.name)
def test_an_old_file_with_a_broken_heap_is_not_parsed(old, path, monkeypatch):
    whole = old.read_bytes()
    forbid_parsing(monkeypatch)
    assert is_model_file(old)
    path.write_bytes(flipped(whole, whole.index(b"GCOL") + 24))
    with pytest.raises(ValueError, match="is damaged"):
        ffts.load_model(path)


def test_an_old_file_with_a_changed_number_is_refused(path):
    path.write_bytes(OLD_FILES[0].read_bytes())
    with netCDF4.Dataset(path, "a") as file:
        file["float64"][0] += 1
    with pytest.raises(ValueError, match="checksum does not match"):
        ffts.load_model(path)
