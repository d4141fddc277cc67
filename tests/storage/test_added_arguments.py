"""Models that were saved before an argument existed."""

import pytest
import xarray as xr

import skfda_ffts as ffts
from skfda_ffts.storage import _encoding
from skfda_ffts.storage._added_arguments import former_arguments

from ..forecasting.test_persistence import walks

ADDED = {"persistence": 0, "controls": None, "damp_errors": False}


@pytest.mark.parametrize(
    ("kind", "added"),
    [
        (ffts.SieveRegression, "controls"),
        (ffts.TriangulatedRegression, "controls"),
        (ffts.SemiFunctionalRegression, "damp_errors"),
    ],
)
def test_they_keep_their_forecasts(kind, added, tmp_path, monkeypatch):
    regressor = kind(**{added: ADDED[added]})
    model = ffts.Forecaster(regressor, persistence=0).fit(walks(30))
    arguments = _encoding._arguments

    def earlier_arguments(value):
        return {k: v for k, v in arguments(value).items() if k not in ADDED}

    with monkeypatch.context() as patch:
        patch.setattr(_encoding, "_arguments", earlier_arguments)
        ffts.save_model(model, tmp_path / "model.nc")
    loaded = ffts.load_model(tmp_path / "model.nc")
    assert loaded.persistence == 0
    assert getattr(loaded.regressor, added) is ADDED[added]
    xr.testing.assert_identical(loaded.forecast(), model.forecast())


def test_a_subclass_gets_those_that_it_takes():
    class Inherits(ffts.Forecaster):
        pass

    class Fixes(ffts.Forecaster):
        def __init__(self):
            super().__init__(ffts.RidgeRegression())

    assert former_arguments(Inherits) == {"persistence": 0}
    assert former_arguments(Fixes) == {}
