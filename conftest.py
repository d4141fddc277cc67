"""Set-up shared by the tests and the doctests."""

import gc
import os
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

mpl.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, max_examples=30, deadline=None, database=None
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Spare the tests' small matrices the cost of threads."""
    import scipy.linalg  # noqa: F401  (loads the library to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def few_garbage_collections():
    """Spare each collection the objects of the imported libraries."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def close_figures():
    """Close what a test has drawn."""
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def data_folder():
    """Return the folder of real data, or skip the test."""
    folder = os.environ.get("SKFDA_FFTS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set SKFDA_FFTS_DATA to its folder")
    return Path(folder)


@pytest.fixture(autouse=True)
def examples_never_download(request):
    """Run the examples of the fetch functions on local data only."""
    if request.node.name.rpartition(".")[2].startswith("fetch_"):
        request.getfixturevalue("data_folder")
