import pytest

from .helpers import make_panel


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
