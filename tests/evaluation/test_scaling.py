import pickle
import warnings

import joblib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

import skfda_ffts as ffts
from skfda_ffts._numerics.threads import inside_worker
from skfda_ffts.forecasting.calibration import _sufficiency
from skfda_ffts.forecasting.engine import _fitting

from ..helpers import make_panel

LAGS = {"price": [1, 2], "load": [0], "temperature": [0]}
NAMES = list("abcdefgh")


def far(**options):
    return ffts.Forecaster(ffts.TikhonovRegression(), "price", LAGS, **options)


def run(model, panel, **options):
    options = {"test_size": 20, "progress": False} | options
    return ffts.backtest(model, panel, **options)


@pytest.fixture
def read_sizes(monkeypatch):
    """Return the list of the sizes of all reads from netCDF."""
    backend = xr.backends.netCDF4_.NetCDF4ArrayWrapper
    read, sizes = backend._getitem, []

    def spy(self, key):
        values = read(self, key)
        sizes.append(np.size(values))
        return values

    monkeypatch.setattr(backend, "_getitem", spy)
    return sizes


def test_a_lazy_panel_is_read_a_region_at_a_time(tmp_path, read_sizes):
    panel = make_panel(regions=NAMES[:3])
    panel["price"][0, -2:] = np.nan  # the first region ends early
    panel.to_netcdf(tmp_path / "panel.nc")
    with pytest.warns(UserWarning, match="Left out|Estimated"):
        expected = run(far(), panel, level=0.8)
    with (
        xr.open_dataset(tmp_path / "panel.nc") as lazy,
        pytest.warns(UserWarning, match="Left out|Estimated"),
    ):
        found = run(far(), lazy, level=0.8)
    assert max(read_sizes) == panel["price"][0].size
    xr.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.fixture
def on_disk(tmp_path, monkeypatch):
    """Return a panel whose last curves are unfinished, and its lazy twin."""
    monkeypatch.setattr(_fitting, "_MOST_LOADED", 0)
    panel = make_panel(64, NAMES[:3])
    panel["price"][:, -4:] = np.nan
    panel["price"][1, 20, 3] = np.nan
    panel.to_netcdf(tmp_path / "panel.nc")
    with xr.open_dataset(tmp_path / "panel.nc") as lazy:
        yield panel, lazy


@pytest.mark.parametrize(
    "model",
    [
        far(calendar=["weekday"], transform="asinh"),
        ffts.NaiveForecaster("price"),
        ffts.PrincipalComponentForecaster("price", 2, method="drift"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_fit_on_disk_equals_one_in_memory(model, on_disk, read_sizes):
    newer = make_panel(64, NAMES[:3])
    partial = newer.copy(deep=True)
    partial["price"][0, -1, 4:] = partial["price"][1, -1] = np.nan
    results = []
    for panel in on_disk:
        with warnings.catch_warnings(record=True, action="always") as said:
            fitted = pickle.loads(pickle.dumps(clone(model).fit(panel)))
        history = newer.isel(time=slice(62), region=[2, 0, 1])
        results.append(
            [
                [str(each.message) for each in said],
                fitted.forecast(2, level=0.8),
                fitted.forecast(2, newer, history=history),
                fitted.sample_paths(5, random_state=0),
                fitted.finish(partial),
            ]
        )
    (said, *expected), (also_said, *found) = results
    assert said == also_said
    assert max(read_sizes) == newer["price"][0].size
    for ours, theirs in zip(found, expected, strict=True):
        xr.testing.assert_allclose(ours, theirs, rtol=1e-10)
        assert ours.attrs == theirs.attrs


@pytest.mark.filterwarnings("ignore:Left out")
def test_a_fit_on_disk_shows_its_regressors_and_its_faults(on_disk, tmp_path):
    whole, model = (far().fit(panel) for panel in on_disk)
    assert list(model.regressor_) == NAMES[:3]
    assert model.regressor_["b"].alpha_ == whole.regressor_["b"].alpha_
    assert ffts.plot_kernel(model, region="c").axes
    with pytest.raises(ValueError, match=r"future=\. It is in region 'a'"):
        model.forecast(5)
    with pytest.raises(ValueError, match="is complete"):
        model.finish()
    panel, lazy = on_disk
    lazy.close()
    (tmp_path / "panel.nc").unlink()
    with pytest.raises(OSError, match=r"is gone.*load\(\)"):
        model.forecast()
    panel["load"][2, 0] = 0
    panel.to_netcdf(tmp_path / "panel.nc")
    with pytest.raises(ValueError, match="since the fit in region 'c'"):
        model.forecast()


def test_a_small_lazy_panel_outlives_its_file(regional, tmp_path):
    regional.to_netcdf(path := tmp_path / "panel.nc")
    with xr.open_dataset(path) as lazy:
        model = ffts.NaiveForecaster("price").fit(lazy)
    path.unlink()
    assert_allclose(
        model.forecast()["forecast"][:, 0], regional["price"][:, -1]
    )


def test_bands_do_not_depend_on_their_blocks(monkeypatch):
    model = ffts.NaiveForecaster("price").fit(make_panel(140, NAMES[:3]))
    expected = model.forecast(level=0.9)
    monkeypatch.setattr(_sufficiency, "_POOL", 1)
    xr.testing.assert_identical(model.forecast(level=0.9), expected)


def test_only_one_level_of_workers_takes_all_cores():
    assert not inside_worker()
    for n_jobs in (1, 2):
        run_all = joblib.Parallel(n_jobs, prefer="threads")
        assert run_all([joblib.delayed(inside_worker)()]) == [n_jobs > 1]


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_every_backend_gives_the_same_and_leaves_no_trace(backend, regional):
    def state():
        pools = [pool["num_threads"] for pool in threadpool_info()]
        return warnings.showwarning, list(warnings.filters), pools

    factors = ffts.FactorRegression(gamma=1e9, max_factors=2)
    models = {
        "warns": ffts.Forecaster(factors, "price"),
        "quiet": ffts.PrincipalComponentForecaster("price", 1),
    }
    results = []
    for config in ({}, {"backend": backend, "n_jobs": 2}):
        with (
            threadpool_limits(2),
            joblib.parallel_config(**config),
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            warnings.filterwarnings("ignore", ".*fork")
            before = state()
            results.append(run(models, regional, test_size=5, retune_every=3))
            assert state() == before
            warnings.warn("later", stacklevel=1)
        assert [str(w.message)[:10] for w in caught] == ["The number", "later"]
    xr.testing.assert_identical(*results)


@pytest.mark.parametrize("regions", ["separate", "pooled"])
def test_a_faulty_region_is_named_and_can_be_passed_over(regional, regions):
    model = far(regions=regions)
    regional["price"].loc["east"] = np.inf
    with pytest.raises(ValueError, match="east"):
        run(model, regional)
    with pytest.warns(UserWarning, match="left out.*east"):
        found = run(model, regional, errors="warn", level=0.8)
    others = ["north", "south"]
    expected = run(model, regional.sel(region=others), level=0.8)
    xr.testing.assert_allclose(found.sel(region=others), expected)
    assert found["forecast"].sel(region="east").isnull().all()
    assert_allclose(*map(ffts.score_forecasts, [found, expected]), rtol=1e-12)


def test_a_mistake_is_not_passed_over_in_every_region(regional):
    with pytest.raises(ValueError, match=r"No region can be used.*window"):
        run(far(window=0), regional, errors="warn")


@pytest.mark.slow
def test_dask_gives_the_same_result_although_a_worker_is_lost(tmp_path):
    distributed = pytest.importorskip("distributed")
    panel = make_panel(regions=NAMES)
    panel.chunk(region=1).drop_vars("region").to_zarr(
        tmp_path / "p.zarr", consolidated=False
    )
    lazy = xr.open_zarr(tmp_path / "p.zarr", consolidated=False)
    lazy = lazy.assign_coords(region=NAMES)
    models = [far(), far(regions="pooled")]
    expected = [run(model, panel) for model in models]

    class LoseAWorker(distributed.SchedulerPlugin):
        lost = False

        def transition(self, key, start, finish, *args, **kwargs):
            ours = "_apply" in str(key) and finish == "processing"
            if ours and not self.lost:
                self.lost = True
                worker = self.scheduler.tasks[key].processing_on.address
                self.scheduler.loop.add_callback(
                    self.scheduler.remove_worker, worker, stimulus_id="test"
                )

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        cluster.scheduler.add_plugin(plugin := LoseAWorker(), name="lose")
        plugin.scheduler = cluster.scheduler
        found = [run(model, lazy) for model in models]
        assert plugin.lost
        assert len(client.nthreads()) == 1
    for ours, theirs in zip(found, expected, strict=True):
        xr.testing.assert_allclose(ours, theirs, rtol=1e-12)
