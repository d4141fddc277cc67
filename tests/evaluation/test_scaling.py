import joblib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skfda_ffts as ffts

from ..helpers import make_panel

LAGS = {"price": [1, 2], "load": [0], "temperature": [0]}
NAMES = list("abcdefgh")


def far(**options):
    return ffts.Forecaster(ffts.TikhonovRegression(), "price", LAGS, **options)


def run(model, panel, **options):
    options = {"test_size": 20, "progress": False} | options
    return ffts.backtest(model, panel, **options)


def test_a_lazy_panel_is_read_a_region_at_a_time(tmp_path, monkeypatch):
    panel = make_panel(regions=NAMES[:3])
    panel["price"][0, -2:] = np.nan  # the first region ends early
    panel.to_netcdf(tmp_path / "panel.nc")
    with pytest.warns(UserWarning, match="Left out|Forecasts for"):
        expected = run(far(), panel, level=0.8)
    backend = xr.backends.netCDF4_.NetCDF4ArrayWrapper
    read, sizes = backend._getitem, []

    def spy(self, key):
        values = read(self, key)
        sizes.append(np.size(values))
        return values

    monkeypatch.setattr(backend, "_getitem", spy)
    with (
        xr.open_dataset(tmp_path / "panel.nc") as lazy,
        pytest.warns(UserWarning, match="Left out|Forecasts for"),
    ):
        found = run(far(), lazy, level=0.8)
    assert max(sizes) == panel["price"][0].size
    xr.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("regions", ["separate", "pooled"])
@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_faulty_region_is_named_and_can_be_passed_over(
    regional, regions, fault
):
    model = far(regions=regions)
    regional["price"].loc["east"] = fault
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
            ours = "_attempt" in str(key) and finish == "processing"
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
