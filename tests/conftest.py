import os
from pathlib import Path

import pytest

from .helpers import make_panel


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("SKFDA_FFTS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set SKFDA_FFTS_DATA to its folder")
    return Path(folder)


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
