"""The schedule, the store and the optional methods of the contract."""

import gc
import importlib
import inspect
import re
import shutil
import sys
import tracemalloc
import weakref
from pathlib import Path

import joblib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skfda_ffts as ffts
from skfda_ffts.forecasting.engine import _fitting, _regions

from ..helpers import RecentMean, make_load, make_panel

PANEL = make_load(140)
VALUES = PANEL["y"].to_numpy()


def rows(*ends):
    return PANEL.isel(time=slice(*ends))


def spy(calls, **tags):
    """Return a model that notes its fits, and forecasts their origin."""

    class Spy(ffts.BaseForecaster):
        def forecaster_tags(self):
            return ffts.ForecasterTags(**tags)

        def fit_curves(self, history):
            calls.append(("fit", len(history)))
            self.origin_of_fit_ = len(history)

        def update_curves(self, history):
            calls.append(("update", len(history)))
            self.origin_of_fit_ = len(history)

        def rolling_forecasts(self, histories, horizon):
            calls.append(("forecast", len(histories)))
            shape = (
                len(histories),
                len(histories[0].y),
                horizon,
                VALUES.shape[1],
            )
            return np.full(shape, float(self.origin_of_fit_))

    return Spy()


@pytest.mark.parametrize("ends", [[140], [101, 113, 140], range(101, 141)])
@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, [*range(101, 141)]),
        ({"refit_rows": 14}, [114, 128]),
        ({"refit_share": 0.1}, [112, 125, 139]),
        ({"refit_share": 0.1, "refit_rows": 13}, [112, 125, 138]),
        ({"needs_fit": False}, []),
    ],
    ids=str,
)
def test_refits_follow_from_the_tags_and_the_first_fit(tags, expected, ends):
    calls = []
    model = spy(calls, **tags).fit(rows(100))
    for end in ends:
        model.update(rows(end))
    assert calls == [("fit", 100), *(("update", o) for o in expected)]


def test_updates_that_are_not_sequential_are_skipped():
    calls = []
    spy(calls, sequential_updates=False).fit(rows(100)).update(PANEL)
    assert calls == [("fit", 100), ("update", 140)]


def test_a_model_that_retunes_starts_afresh_as_its_rows_grow():
    calls = []
    spy(calls, retunes=True, refit_rows=10).fit(rows(100)).update(rows(125))
    assert calls == [("fit", 100), ("fit", 112), ("update", 122)]


@pytest.mark.parametrize(
    ("tuning", "expected"),
    [
        ("separate", [("fit", 100), ("fit", 80), ("update", 90)]),
        ("continued", [("fit", 80), ("update", 90), ("update", 100)]),
        ("inherited", [("fit", 100), ("update", 80), ("update", 90)]),
    ],
)
def test_the_validation_is_tuned_as_the_tags_say(tuning, expected):
    calls = []
    tags = {"validation_rows": 20, "validation_fits": 2}
    model = spy(calls, validation_tuning=tuning, **tags).fit(rows(100))
    record = model.get_record()["forecast"][:, 0, 0]
    assert_array_equal(record, np.repeat([80, 90], 10))
    assert [call for call in calls if call[0] != "forecast"] == expected


def test_one_batch_serves_all_origins_and_all_shorter_horizons():
    calls = []
    model = spy(calls, needs_fit=False, horizon_free=True).fit(rows(100))
    for horizon in (3, 2, 1):
        model.get_record(horizon)
    assert calls == [("fit", 100), ("forecast", 40)]


def test_a_member_is_asked_in_batches_although_its_owner_refits_daily():
    calls = []
    heavy = spy(calls, needs_fit=False, horizon_free=True, validation_rows=9)
    mix = ffts.EnsembleForecaster([heavy, ffts.NaiveForecaster()])
    ffts.backtest(mix, PANEL, 40, level=0.8, progress=False)
    assert calls == [("fit", 100), ("forecast", 9), ("forecast", 40)]


def test_a_revision_drops_only_what_saw_the_changed_row():
    calls = []
    model = spy(calls).fit(rows(100)).update(rows(110))
    model.get_record()
    calls.clear()
    model.update(rows(107, 108) + 1).get_record()
    assert [c for c in calls if c[0] == "update"] == [
        ("update", origin) for origin in (108, 109, 110)
    ]
    assert calls.count(("forecast", 1)) == 2


def test_predict_curves_is_few_frames_away(monkeypatch):
    depths, predict = [], ffts.NaiveForecaster.predict_curves
    model = ffts.NaiveForecaster().fit(PANEL)

    def count(*arguments):
        names = [frame.function for frame in inspect.stack(0)]
        depths.append(names.index("forecast") + 1)
        return predict(*arguments)

    monkeypatch.setattr(ffts.NaiveForecaster, "predict_curves", count)
    model.forecast()
    assert depths[0] <= 7


class Stored(ffts.BaseForecaster):
    n_fits, revision = 0, "1"

    def forecaster_tags(self):
        return ffts.ForecasterTags(revision=self.revision)

    def fit_curves(self, history):
        type(self).n_fits += 1
        self.level_ = history.y.mean(axis=1, keepdims=True)

    def update_curves(self, history):
        self.level_ = (self.level_ + history.y[:, -1:]) / 2

    def predict_curves(self, history, horizon):
        return self.level_.repeat(horizon, axis=1)

    def get_state(self):
        return {"level": self.level_}

    def set_state(self, state):
        self.level_ = state["level"]


def test_a_state_spares_the_fit_until_the_revision_changes(
    tmp_path, monkeypatch
):
    model, path = Stored().fit(rows(100)).update(rows(130)), tmp_path / "m.nc"
    model.forecast(level=0.8)
    ffts.save_model(model, path)
    expected = model.update(PANEL).forecast(level=0.8)
    for revision, n_fits in [("1", 0), ("2", 2)]:  # one is the validation's
        monkeypatch.setattr(Stored, "n_fits", 0)
        monkeypatch.setattr(Stored, "revision", revision)
        loaded = ffts.load_model(path, [Stored]).update(PANEL)
        xr.testing.assert_identical(loaded.forecast(level=0.8), expected)
        assert Stored.n_fits == n_fits


def test_an_inherited_short_cut_does_not_bypass_a_subclass(tmp_path):
    class Raised(ffts.CovariateForecaster):  # its parent forecasts in batches
        def predict_curves(self, history, horizon):
            return super().predict_curves(history, horizon).point + 5

    class Counting(
        ffts.Forecaster
    ):  # its parent skips updates, and has a state
        def update_curves(self, history):
            super().update_curves(history)
            self.n_updates_ = getattr(self, "n_updates_", 0) + 1

    plain, raised = (
        kind().fit(rows(60)).get_record()["forecast"]
        for kind in (ffts.CovariateForecaster, Raised)
    )
    assert_allclose(raised, plain + 5)
    model = Counting(ffts.RidgeRegression()).fit(rows(60)).update(rows(65))
    ffts.save_model(model, tmp_path / "model.nc")
    assert ffts.load_model(tmp_path / "model.nc", [Counting]).n_updates_ == 5


class Separate(RecentMean):
    sizes = []  # noqa: RUF012

    def forecaster_tags(self):
        return ffts.ForecasterTags(separate_regions=True)

    def fit_curves(self, history):
        self.sizes.append(len(history.y))


def test_a_users_model_gets_workers_and_lazy_panels(tmp_path, monkeypatch):
    monkeypatch.setattr(_fitting, "_MOST_LOADED", 0)
    panel = make_load(30, list("abcdefgh"))
    panel.to_netcdf(tmp_path / "panel.nc")
    options = {"test_size": 4, "level": 0.8, "progress": False}
    expected = ffts.backtest(Separate(), panel, **options)
    band = Separate().fit(panel).forecast(level=0.8)
    Separate.sizes.clear()
    with joblib.parallel_config(backend="threading"):
        shared = ffts.backtest(Separate(), panel, n_jobs=2, **options)
    with xr.open_dataset(tmp_path / "panel.nc") as lazy:
        model = Separate().fit(lazy)
        xr.testing.assert_allclose(model.forecast(level=0.8), band)
        assert isinstance(model.region_fits_["c"], Separate)
    xr.testing.assert_allclose(shared, expected)
    assert set(Separate.sizes) == {1}


def test_a_band_on_disk_holds_one_pool_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(_fitting, "_MOST_LOADED", 0)
    monkeypatch.setattr(_regions, "_BLOCK", 2)
    values = np.random.default_rng(0).normal(size=(8, 130, 200))
    panel = xr.DataArray(values, dims=("region", "time", "grid"), name="y")
    peaks = []
    for count in (2, 8):
        panel[:count].to_netcdf(path := tmp_path / f"{count}.nc")
        with xr.open_dataset(path) as lazy:
            model = ffts.PrincipalComponentForecaster(
                n_components=1, method="drift"
            ).fit(lazy)
            tracemalloc.start()
            band = model.forecast(level=0.8)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] - peaks[0] < values[2:].nbytes
    xr.testing.assert_allclose(band, model.fit(panel).forecast(level=0.8))


def test_a_backtest_frees_its_rows_without_a_garbage_collection():
    references = []

    class Watched(ffts.Forecaster):
        def predict_curves(self, history, horizon):
            references.append(weakref.ref(self.regressions_.training))
            references.append(
                weakref.ref(self.regressions_._shared or history)
            )
            return super().predict_curves(history, horizon)

    model = Watched(ffts.TikhonovRegression())
    gc.disable()
    try:
        ffts.backtest(model, PANEL, 12, progress=False)
        assert references
        assert not any(reference() for reference in references)
    finally:
        gc.enable()


class Peeking(RecentMean):
    def rolling_forecasts(self, histories, horizon):
        return [self.predict_curves(histories[-1], horizon)] * len(histories)


class Stretching(RecentMean):
    def forecaster_tags(self):
        return ffts.ForecasterTags(horizon_free=True)

    def predict_curves(self, history, horizon):
        return super().predict_curves(history, horizon) + horizon


class Pooling(Separate):
    def predict_curves(self, history, horizon):
        return super().predict_curves(history, horizon) + history.y.mean()


class Skipping(Stored):
    def forecaster_tags(self):
        return ffts.ForecasterTags(sequential_updates=False)


class Learning(Stored):
    def forecaster_tags(self):
        return ffts.ForecasterTags(needs_fit=False)


class Forgetting(Stored):
    """Its state has what a forecast reads, but not what a refit does."""

    n_updates = 0

    def forecaster_tags(self):
        return ffts.ForecasterTags(refit_rows=7)

    def fit_curves(self, history):
        super().fit_curves(history)
        self.n_updates = 1

    def update_curves(self, history):
        self.level_ = self.level_ + self.n_updates

    def get_state(self):
        return super().get_state()


class HalfSaved(RecentMean):
    def get_state(self):
        return {}


class Stale(ffts.Forecaster):
    def rolling_updates(self, histories):
        return iter([self] * len(histories))


class Unsavable(RecentMean):
    def __init__(self, lock=None):
        self.lock, self.n = lock, 3


class Inexplicable(RecentMean):
    def explain_curves(self, history, horizon):
        raise ValueError("no explanation")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Peeking(), "rolling_forecasts differs"),
        (Stretching(), "horizon_free must be False"),
        (Pooling(), "separate_regions must be False"),
        (Skipping(), "differs"),
        (Learning(), "needs_fit must be True"),
        (Forgetting(), "get_state must return all"),
        (HalfSaved(), "lacks set_state"),
        (Stale(ffts.RidgeRegression()), "rolling_updates differs"),
        (Unsavable(re.compile("a")), "Saving is refused"),
        (Inexplicable(), "no explanation"),
    ],
    ids=lambda case: type(case).__name__,
)
def test_the_check_finds_broken_promises(model, message):
    with pytest.raises(
        (AssertionError, ValueError, NotImplementedError), match=message
    ):
        ffts.check_forecaster(model)


def test_tags_of_a_wrong_type_are_refused():
    class Untagged(RecentMean):
        def forecaster_tags(self):
            return {"needs_fit": False}

    with pytest.raises(TypeError, match="must return ForecasterTags"):
        Untagged().fit(PANEL)
    with pytest.raises(TypeError, match="needs_fit must be a bool"):
        ffts.ForecasterTags(needs_fit="no")
    with pytest.raises(TypeError, match="data must be DataTags"):
        ffts.ForecasterTags(data={})


def test_a_subclass_may_override_the_batch_alone():
    class Halved(ffts.NaiveForecaster):
        def rolling_forecasts(self, histories, horizon):
            return [self.predict_curves(h, horizon) / 2 for h in histories]

    forecast = Halved(lag=1).fit(PANEL).forecast()["forecast"]
    assert_allclose(forecast[0], VALUES[-1] / 2)


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """Import a copy of the models' source, as a package of a user's."""
    source, folder = Path(ffts.__file__).parent, tmp_path_factory.mktemp("src")
    moved = [
        "forecasting.models",
        "forecasting.compose",
        "mortality",
        "evaluation",
    ]
    for name in moved:
        path = name.replace(".", "/")
        shutil.copytree(source / path, folder / "elsewhere" / path)
    for file in folder.rglob("*.py"):
        package = ["skfda_ffts", *file.parent.relative_to(folder).parts[1:]]

        def absolute(match, package=package):
            name = importlib.util.resolve_name(match[1], ".".join(package))
            inner = name.removeprefix("skfda_ffts.")
            is_moved = inner.startswith(tuple(moved))
            return f"from {f'elsewhere.{inner}' if is_moved else name} import"

        text = re.sub(r"from (\.[\w.]*) import", absolute, file.read_text())
        file.write_text(text)
    sys.path.insert(0, str(folder))
    modules = [importlib.import_module(f"elsewhere.{name}") for name in moved]
    yield lambda name: next(
        getattr(m, name) for m in modules if hasattr(m, name)
    )
    sys.path.remove(str(folder))


ARGUMENTS = {
    "Forecaster": (
        ffts.TikhonovRegression(),
        "price",
        {"price": 2, "load": 0},
    ),
    "AutoForecaster": ("price", "load"),
    "CovariateForecaster": ("price", "load"),
    "PretrainedForecaster": ("price", "load"),
    "PrincipalComponentForecaster": ("price", 1),
    "EnsembleForecaster": ([RecentMean("price"), ffts.NaiveForecaster()],),
    "ReconciledForecaster": (RecentMean("price"), {"all": ["a", "b"]}),
    "ForecasterSearch": (RecentMean("price"), {"n": [1, 5]}, 5),
    "LeeCarterForecaster": ("rate", "exposure"),
    "MortalityForecaster": ("rate", "exposure"),
}
SHIPPED = [
    name
    for name in ffts.__all__
    if name.endswith(("Forecaster", "Search"))
    and not name.startswith(("Base", "Chronos"))
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_model_gives_the_same_under_another_name(name, outside):
    arguments, panel = (
        ARGUMENTS.get(name, ("price",)),
        make_panel(40, ["a", "b"]),
    )
    if "rate" in arguments:
        panel = ffts.make_mortality(40, random_state=0).isel(
            grid=slice(50, 80, 5)
        )
    assert outside(name).__module__.startswith("elsewhere.")
    results = []
    for kind in (getattr(ffts, name), outside(name)):
        model = kind(*arguments)
        if name == "NeuralForecaster":
            model.set_params(n_steps=20, width=4)
        backtest = ffts.backtest(model, panel, 3, level=0.5, progress=False)
        model = clone(model).fit(panel.isel(time=slice(35)))
        model.update(panel.isel(time=slice(38)))
        live = model.forecast(2, panel, level=0.5), model.explain(1, panel)
        results.append([backtest, *live])
    for ours, theirs in zip(*results, strict=True):
        xr.testing.assert_identical(ours, theirs)


@pytest.mark.parametrize(
    "model",
    [
        ffts.PretrainedForecaster("price", "load"),
        ffts.CovariateForecaster("price", "load", method="trees"),
        ffts.NeuralForecaster("price", "load", n_steps=20),
    ],
)
@pytest.mark.filterwarnings("ignore::skfda_ffts.RepairWarning")
def test_a_batch_of_origins_gives_what_each_does_alone(model):
    panel = make_panel(150, ["a", "b"])
    panel["price"][0, 146, 5:] = np.nan
    batch = ffts.backtest(model, panel, 5, 2, None, progress=False)
    model.fit(panel.head(time=145))
    for row in range(145, 149):
        alone = model.forecast(
            2, panel[["load"]], history=panel.head(time=row)
        )
        assert_allclose(
            alone["forecast"][:, 1], batch["forecast"][:, row - 144, 1], 1e-6
        )
