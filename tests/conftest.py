import pytest

from skfda_ffts.forecasting.models import _chronos

from .helpers import ChronosStandIn, make_panel


@pytest.fixture(scope="session")
def reference_folder(data_folder):
    folder = data_folder.parent / "reference"
    if not folder.is_dir():
        pytest.skip("needs a folder 'reference' beside SKFDA_FFTS_DATA")
    return folder


@pytest.fixture
def panel():
    return make_panel()


@pytest.fixture
def regional():
    return make_panel(regions=["north", "east", "south"])


@pytest.fixture
def chronos_stand_in(monkeypatch, tmp_path):
    """Replace the Chronos network, and the hub by a folder for one commit."""
    pipeline = ChronosStandIn()
    monkeypatch.setattr(_chronos, "_load", lambda *_: pipeline)
    monkeypatch.setattr(
        _chronos, "_download", lambda _, name: tmp_path / "commit" / name
    )
    return pipeline
