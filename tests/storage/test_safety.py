"""What a saved model's file, or a thread that writes one, cannot do."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from sklearn.cluster import FeatureAgglomeration
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import skfda_ffts as ffts

from ..helpers import make_load


def pipeline(**options):
    return Pipeline([("scale", StandardScaler()), ("fit", Ridge())], **options)


WITH_A_CACHE = {
    "argument": lambda folder: ffts.Forecaster(pipeline(memory=folder)),
    "step": lambda folder: ffts.Forecaster(
        make_pipeline(FeatureAgglomeration(3, memory=folder), Ridge())
    ),
    "grid": lambda folder: ffts.Forecaster(
        GridSearchCV(pipeline(), [{"memory": [folder]}], cv=2)
    ),
    "nested grid": lambda folder: ffts.Forecaster(
        RandomizedSearchCV(
            make_pipeline(pipeline()),
            {"pipeline__memory": [folder]},
            n_iter=1,
            cv=2,
        )
    ),
    "our search": lambda folder: ffts.ForecasterSearch(
        ffts.Forecaster(pipeline()), {"regressor__memory": [folder]}, 2
    ),
}


@pytest.mark.parametrize("route", WITH_A_CACHE)
def test_a_loaded_model_uses_no_folder_that_its_file_names(route, tmp_path):
    cache, path, panel = tmp_path / "cache", tmp_path / "m.nc", make_load(21)
    model = WITH_A_CACHE[route](str(cache)).fit(panel.head(time=20))
    ffts.save_model(model, path)
    expected = model.update(panel).forecast()
    cache.rename(tmp_path / "used by the live model")
    loaded = pickle.loads(pickle.dumps(ffts.load_model(path, [np.mean])))
    xr.testing.assert_allclose(loaded.update(panel).forecast(), expected)
    ffts.save_model(loaded, path)
    ffts.load_model(path, [np.mean]).forecast()
    assert not cache.exists()


def test_choices_in_text_and_a_variable_named_memory_are_kept(tmp_path):
    panel = make_load(20).isel(grid=0, drop=True).rename(y="memory")
    grid = {"kernel": ["linear"]}
    search = GridSearchCV(SVR(), grid, scoring="neg_max_error", cv=2)
    model = ffts.Forecaster(search, lags={"memory": [2]}).fit(panel)
    ffts.save_model(model, tmp_path / "model.nc")
    assert repr(ffts.load_model(tmp_path / "model.nc")) == repr(model)


def test_threads_save_load_and_read_at_once(tmp_path):
    panel = make_load(20)
    panel.to_netcdf(tmp_path / "panel.nc")
    model = ffts.NaiveForecaster().fit(panel)

    def round_trip(number):
        ffts.save_model(model, path := tmp_path / f"{number % 3}.nc")
        assert ffts.read_panel(tmp_path / "panel.nc").equals(panel)
        return ffts.load_model(path).get_panel()

    with ThreadPoolExecutor(4) as pool:
        assert all(map(panel.equals, pool.map(round_trip, range(16))))
