import joblib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skfda_ffts as ffts
from skfda_ffts._numerics.running import RunningMoments
from skfda_ffts._numerics.sample import Sample
from skfda_ffts.forecasting._lagged import LaggedFit

from ..helpers import make_panel

LAGS = {"price": [1, 2], "load": [0], "temperature": [0]}
NAMES = list("abcdefgh")


def far(**options):
    return ffts.Forecaster(ffts.TikhonovRegression(), "price", LAGS, **options)


def run(model, panel, **options):
    options = {"test_size": 20, "progress": False} | options
    return ffts.backtest(model, panel, **options)


def test_running_moments_stay_exact_far_from_zero():
    rng = np.random.default_rng(0)
    x = 1e9 + rng.normal(size=(5100, 4)).cumsum(axis=0)
    x[:, 1] = 0.1
    x[100:, 2] = 0.3  # becomes constant
    x[200, 3] = 1e15  # a spike passes through
    y = rng.normal(size=(5100, 2))
    moments = RunningMoments(x, y)
    for start in range(5000):
        found = moments.move_to(range(start, start + 100))
    plain = Sample(x[4999:5099], y[4999:5099])
    for name in ["x_mean", "y_variance", "cross", "covariance"]:
        assert_allclose(getattr(found, name), getattr(plain, name), 1e-7)


@pytest.mark.parametrize(
    "regressor",
    [
        ffts.FactorRegression(),
        ffts.FactorRegression(5),
        ffts.TikhonovRegression(derivative_weight=0.01),
        ffts.TikhonovRegression(fit_intercept=False),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "options",
    [
        {"calendar": ["weekday"]},
        {"window": 50, "transform": "difference", "regions": "joint"},
    ],
)
@pytest.mark.filterwarnings("ignore:Left out", "ignore:Forecasts for")
def test_moved_fits_equal_new_ones(regressor, options, monkeypatch):
    panel = make_panel(110, ["a", "b"]) + 1e5
    panel["price"][1, 98, 2] = np.nan
    model = ffts.Forecaster(regressor, "price", LAGS, **options)
    moves, advance = [], LaggedFit.advance
    monkeypatch.setattr(
        LaggedFit, "advance", lambda *a: moves.append(advance(*a)) or moves[-1]
    )
    fast = run(model, panel, horizon=2)
    assert set(moves) == {True}
    monkeypatch.setattr(LaggedFit, "advance", lambda *_: False)
    plain = run(model, panel, horizon=2)
    xr.testing.assert_allclose(fast, plain, rtol=0, atol=1e-7)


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
