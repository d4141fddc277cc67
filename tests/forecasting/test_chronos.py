"""ChronosForecaster, on a stand-in and then on chronos-forecasting itself."""

import json
import pickle
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataGrid
from sklearn.base import clone

import skfda_ffts as ffts
from skfda_ffts.cli import main
from skfda_ffts.forecasting.models import _chronos

from ..helpers import make_panel

LEVELS = [0.1, 0.5, 0.9]
AS_GIVEN = {"outliers": "keep", "bounds": None}
CHRONOS_2, BOLT = "amazon/chronos-2", "amazon/chronos-bolt-tiny"


def chronos(*covariates, **arguments):
    return ffts.ChronosForecaster("price", *covariates, **AS_GIVEN | arguments)


def checkpoint(folder, weights=b"weights", **settings):
    folder.mkdir(exist_ok=True)
    config = {"chronos_config": {}, **settings}
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "model.safetensors").write_bytes(weights)
    return str(folder)


def test_all_but_a_fit_works_without_the_extra(panel, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    model = clone(ffts.ChronosForecaster("price", model="some/name"))
    assert "some/name" in repr(model)
    assert not model.forecaster_tags().needs_fit
    with pytest.raises(ImportError, match=r"install 'skfda-ffts\[chronos\]'"):
        model.fit(panel)


def test_a_folder_needs_the_extra_too(panel, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(ImportError, match=r"install 'skfda-ffts\[chronos\]'"):
        chronos(model=checkpoint(tmp_path)).fit(panel)


@pytest.mark.parametrize("name", ["./gone", "s3://a/b", "chronos-2", None])
def test_a_wrong_name_is_refused(panel, name):
    with pytest.raises(FileNotFoundError, match="neither a folder nor a name"):
        chronos(model=name).fit(panel)


def test_pickled_weights_are_not_read(panel, tmp_path):
    model = chronos(model=checkpoint(tmp_path))
    (tmp_path / "model.safetensors").rename(tmp_path / "pytorch_model.bin")
    with pytest.raises(FileNotFoundError, match=r"lacks model\.safetensors"):
        model.fit(panel)


@pytest.mark.parametrize(
    "settings",
    [
        {"auto_map": {"AutoConfig": "theirs.Config"}},
        {"attn_implementation": "some/kernel"},
        {"inner": {"_attn_implementation_internal": "some/kernel"}},
        {"transformers_weights": "adapter_model.bin"},
        {"configuration_files": ["config.4.0.0.json"]},
        {"quantization_config": {"quant_method": "any"}},
    ],
)
def test_settings_that_bring_in_code_are_refused(panel, tmp_path, settings):
    with pytest.raises(ValueError, match="could run other code"):
        chronos(model=checkpoint(tmp_path, **settings)).fit(panel)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("adapter_config.json", "{}", "it has an adapter"),
        ("config.json", "{}", "another kind of model"),
        ("config.json", "{", "cannot be loaded as a Chronos checkpoint"),
    ],
)
def test_a_wrong_folder_is_refused(panel, tmp_path, name, text, cause):
    model = chronos(model=checkpoint(tmp_path))
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause):
        model.fit(panel)


def test_the_network_reads_the_joined_curves(panel, chronos_stand_in):
    panel["load"] = panel["price"] * 2
    model = chronos("load", "temperature", context_length=20)
    result = model.fit(panel.isel(time=slice(68))).forecast(2, panel)
    (task,) = chronos_stand_in.batches[-1]
    price = panel["price"].to_numpy()
    last = price[67, -1]  # each series is passed less its last value
    assert_array_equal(task["target"], price[:68].ravel()[-20:] - last)
    load, temperature = task["past_covariates"].values()
    assert_array_equal(load, 2 * task["target"])
    by_day = panel["temperature"][65:68].data
    assert_array_equal(temperature, np.repeat(by_day - by_day[-1], 8)[-20:])
    (coming_load,) = task["future_covariates"].values()
    assert_array_equal(coming_load, 2 * (price[68:].ravel() - last))
    assert_allclose(result["forecast"], price[66:68])


def test_a_known_covariate_is_required(panel, chronos_stand_in):
    with pytest.raises(ValueError, match="'load' is needed"):
        chronos("load").fit(panel).forecast()


@pytest.mark.parametrize("name", ["context_length", "batch_size"])
def test_the_sizes_are_checked(panel, chronos_stand_in, name):
    with pytest.raises(ValueError, match=name):
        chronos(**{name: 0}).fit(panel)


def test_covariates_need_a_network_for_them(panel, chronos_stand_in):
    chronos_stand_in.predict = lambda inputs: None
    with pytest.raises(ValueError, match="Leave out 'load'"):
        chronos("load").fit(panel)


@pytest.mark.filterwarnings("ignore::skfda_ffts.RepairWarning")
def test_gaps_stay_and_a_late_region_is_not_padded(regional, chronos_stand_in):
    regional["price"][0, 60] = np.nan
    regional["price"][1, :65] = np.nan
    result = chronos().fit(regional).forecast()["forecast"]
    price = regional["price"].to_numpy()
    assert_allclose(result[:, 0], price[:, -1])
    (late,), (north, _) = sorted(chronos_stand_in.batches, key=len)
    price = price - price[:, -1:, -1:]
    assert_array_equal(late["target"], price[1, 65:].ravel())
    assert_array_equal(north["target"], price[0].ravel()[-400:])


@pytest.mark.filterwarnings("ignore::skfda_ffts.RepairWarning")
@pytest.mark.parametrize("n_gaps", [7, 8])
def test_a_context_of_mostly_gaps_is_imputed(
    regional, chronos_stand_in, n_gaps
):
    regional["price"][0, -2] = regional["price"][0, -1, :n_gaps] = np.nan
    model = chronos(context_length=16).fit(regional)
    filled = model.get_history().y[0, -1]
    assert np.isfinite(filled).all()
    assert_allclose(model.forecast()["forecast"][0, 0], filled)


def test_scalars_and_vector_valued_curves(panel, chronos_stand_in):
    scalar = ffts.ChronosForecaster("temperature", past="load", **AS_GIVEN)
    result = scalar.fit(panel).forecast(3)["forecast"]
    assert_allclose(result, panel["temperature"][-3:])
    values = np.random.default_rng(0).normal(size=(20, 5, 2))
    vector = ffts.ChronosForecaster(**AS_GIVEN).fit(
        FDataGrid(values, range(5))
    )
    assert_allclose(vector.forecast(2)["forecast"], values[-2:])
    assert len(chronos_stand_in.batches[-1]) == 2


def test_origins_and_regions_share_a_batch(regional, chronos_stand_in):
    ffts.backtest(chronos(), regional, 5, progress=False)
    assert [len(batch) for batch in chronos_stand_in.batches] == [15]


def test_the_contract_holds(chronos_stand_in):
    ffts.check_forecaster(ffts.ChronosForecaster("y", "known", "past"))


def test_new_weights_void_the_saved_forecasts(
    panel, tmp_path, chronos_stand_in
):
    model = chronos(model=checkpoint(tmp_path / "mine")).fit(panel)
    model.forecast(level=0.8)
    ffts.save_model(model, tmp_path / "model.nc")

    def count_forecasts():
        chronos_stand_in.batches.clear()
        ffts.load_model(tmp_path / "model.nc").forecast(level=0.8)
        return sum(map(len, chronos_stand_in.batches))

    assert count_forecasts() <= 1
    checkpoint(tmp_path / "mine", b"WEIGHTS")
    assert count_forecasts() > 20
    assert b"ChronosStandIn" not in pickle.dumps(model)


def test_a_folder_may_be_given_as_a_path(panel, tmp_path, chronos_stand_in):
    checkpoint(tmp_path)
    model = chronos(model=tmp_path).fit(panel)
    ffts.save_model(model, tmp_path / "model.nc")
    assert ffts.load_model(tmp_path / "model.nc").model == str(tmp_path)


def test_a_saved_model_cannot_bring_in_code(
    panel, tmp_path, chronos_stand_in, monkeypatch
):
    model = chronos(model=checkpoint(tmp_path / "mine")).fit(panel)
    ffts.save_model(model, tmp_path / "model.nc")
    monkeypatch.undo()
    checkpoint(tmp_path / "mine", auto_map={"AutoConfig": "theirs.Config"})
    with pytest.raises(ValueError, match="could run other code"):
        ffts.load_model(tmp_path / "model.nc")


def test_the_command_takes_it(tmp_path, monkeypatch, capsys, chronos_stand_in):
    monkeypatch.chdir(tmp_path)
    make_panel(16)[["price", "temperature"]].to_netcdf("in.nc")
    folder = checkpoint(tmp_path / "mine")

    def fit(flags):
        common = "fit in.nc --target price --past temperature --save m.nc"
        return main(f"{common} --outliers keep {flags}".split())

    assert fit("--chronos") == 0
    member = ffts.load_model("m.nc").extra_members["chronos"]
    expected = chronos([], ["temperature"], bounds="auto")
    assert member.get_params() == expected.get_params()
    assert fit("--model chronos --checkpoint mine") == 0
    assert ffts.load_model("m.nc").model == folder
    assert fit("--model far --chronos") == 1
    assert "need --model auto or chronos" in capsys.readouterr().err


def needs_the_extra(test):
    return pytest.mark.slow(pytest.mark.chronos(test))


@pytest.fixture
def library():
    return pytest.importorskip("chronos", reason="needs the extra 'chronos'")


def their_pipeline(library, name):
    """Load a checkpoint as chronos-forecasting's manual does."""
    from huggingface_hub import hf_hub_download

    try:
        hf_hub_download(name, "model.safetensors")
    except OSError as error:
        pytest.skip(f"cannot get {name} from the Hugging Face hub: {error}")
    return library.BaseChronosPipeline.from_pretrained(name)


def own_quantiles(model, panel, n_rows, horizon):
    """Return ``(region, value, level)`` before any calibration."""
    history = model.fit(panel).get_history().until(n_rows, horizon)
    quantiles = model.predict_curves(history, horizon).quantiles
    stacked = np.stack([quantiles[level] for level in LEVELS], axis=-1)
    return stacked.reshape(len(stacked), -1, len(LEVELS))


@needs_the_extra
@pytest.mark.filterwarnings("ignore::skfda_ffts.RepairWarning")
def test_chronos_2_gives_its_own_pipelines_numbers(library, regional):
    pipeline = their_pipeline(library, CHRONOS_2)
    regional["load"] = regional["price"].shift(grid=1, fill_value=30) ** 2
    regional["price"][0, 20] = np.nan
    model = chronos("load", "temperature")
    ours = own_quantiles(model, regional, 30, 2)
    result = ffts.backtest(
        model, regional.isel(time=slice(34)), 4, 2, progress=False
    )
    batched = result["forecast"].transpose("region", "time", "horizon", ...)
    for region in range(3):
        price, load = (regional[n].data[region] for n in ("price", "load"))
        task = {
            "target": price[:30].ravel(),
            "past_covariates": {
                "load": load[:30].ravel(),
                "temperature": np.repeat(regional["temperature"].data[:30], 8),
            },
            "future_covariates": {"load": load[30:32].ravel()},
        }
        (theirs,), (median,) = pipeline.predict_quantiles([task], 16, LEVELS)
        assert_allclose(ours[region], theirs[0], rtol=1e-5)
        assert_allclose(batched[region, 0, 0], median[0, :8], rtol=1e-5)


@needs_the_extra
def test_chronos_2_keeps_the_contract(library):
    their_pipeline(library, CHRONOS_2)
    panel = make_panel(40, ["north", "south"])
    # Rounding between batches can exceed the check's tolerance.
    model = chronos("load", context_length=32, batch_size=1)
    ffts.check_forecaster(model, panel)


@needs_the_extra
def test_bolt_by_name_and_from_a_folder(library, regional, tmp_path):
    import torch
    from safetensors.torch import load_file, save_file

    pipeline = their_pipeline(library, BOLT)
    pipeline.inner_model.save_pretrained(tmp_path)
    targets = torch.tensor(regional["price"].data[:, :60].reshape(3, -1))
    theirs, _ = pipeline.predict_quantiles(targets, 16, LEVELS)
    for name in (BOLT, str(tmp_path)):
        ours = own_quantiles(chronos(model=name), regional, 60, 2)
        assert_allclose(ours, theirs, rtol=1e-5)
    raised = own_quantiles(chronos(model=BOLT), regional + 1e8, 60, 2)
    assert_allclose(raised - 1e8, theirs, rtol=1e-5)
    with pytest.raises(ValueError, match="cannot use covariates"):
        chronos("load", model=BOLT).fit(regional)
    with pytest.raises(ValueError, match="cannot use device='gpu'"):
        chronos(model=BOLT, device="gpu").fit(regional)
    file = tmp_path / "model.safetensors"
    weights = {f"other.{n}": w.clone() for n, w in load_file(file).items()}
    file.unlink()
    save_file(weights, file, {"format": "pt"})
    with pytest.raises(ValueError, match=r"model\.safetensors lacks"):
        chronos(model=str(tmp_path)).fit(regional)
    (tmp_path / "model.safetensors").unlink()
    (tmp_path / "model.safetensors").write_bytes(b"damaged")
    with pytest.raises(ValueError, match="cannot be loaded as a Chronos"):
        chronos(model=str(tmp_path)).fit(regional)


@needs_the_extra
def test_a_member_is_saved_without_its_weights(library, panel, tmp_path):
    their_pipeline(library, BOLT)
    _chronos._load.cache_clear()
    members = {"chronos": chronos(model=BOLT)}
    model = ffts.AutoForecaster("price", extra_members=members, progress=False)
    model.fit(panel.isel(time=slice(40))).forecast(quantiles=LEVELS)
    ffts.save_model(model, tmp_path / "model.nc")
    live, loaded = (
        each.update(panel.isel(time=[40])).forecast(quantiles=LEVELS)
        for each in (model, ffts.load_model(tmp_path / "model.nc"))
    )
    xr.testing.assert_allclose(live, loaded, rtol=1e-6)
    assert _chronos._load.cache_info().misses == 1
    assert (tmp_path / "model.nc").stat().st_size < 3e6  # the weights: 35 MB
    assert len(pickle.dumps(model)) < 3e6


@needs_the_extra
def test_a_sampling_checkpoint_is_reproducible(library, regional, tmp_path):
    import torch
    from transformers import T5Config, T5ForConditionalGeneration

    settings = {
        "tokenizer_class": "MeanScaleUniformBins",
        "tokenizer_kwargs": {"low_limit": -3.0, "high_limit": 3.0},
        "context_length": 32,
        "prediction_length": 16,
        "n_tokens": 64,
        "n_special_tokens": 2,
        "pad_token_id": 0,
        "eos_token_id": 1,
        "use_eos_token": True,
        "model_type": "seq2seq",
        "num_samples": 20,
        "temperature": 1.0,
        "top_k": 50,
        "top_p": 1.0,
    }
    sizes = {"d_model": 8, "d_kv": 4, "d_ff": 8, "num_layers": 1}
    config = T5Config(
        vocab_size=64,
        decoder_start_token_id=0,
        chronos_config=settings,
        **sizes,
    )
    torch.manual_seed(1)
    T5ForConditionalGeneration(config).save_pretrained(tmp_path)
    model = chronos(model=str(tmp_path)).fit(regional)
    state = torch.get_rng_state()
    ours = own_quantiles(model, regional, 60, 1)
    assert torch.equal(state, torch.get_rng_state())
    pipeline = library.BaseChronosPipeline.from_pretrained(tmp_path)
    for region, curves in enumerate(regional["price"].data):
        torch.manual_seed(0)
        target = torch.tensor(curves[:60].ravel())
        theirs, _ = pipeline.predict_quantiles(target, 8, LEVELS)
        assert_allclose(ours[region], theirs[0], rtol=1e-5)


@needs_the_extra
def test_chronos_3_shares_nothing_within_a_batch(library, regional, tmp_path):
    import torch

    settings = {
        "context_length": 64,
        "input_patch_size": 8,
        "input_patch_stride": 8,
        "output_patch_size": 8,
        "quantiles": [k / 10 for k in range(1, 10)],
    }
    sizes = {"d_model": 16, "d_kv": 4, "d_ff": 16, "num_layers": 1}
    network = library.Chronos3Model(
        library.Chronos3Config(chronos_config=settings, **sizes)
    )
    torch.manual_seed(0)
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    network.save_pretrained(tmp_path)
    ours = own_quantiles(chronos(model=str(tmp_path)), regional, 60, 1)
    pipeline = library.BaseChronosPipeline.from_pretrained(tmp_path)
    targets = list(regional["price"].data[:, :60].reshape(3, -1))
    alone = [pipeline.predict([target], 8)[0][0] for target in targets]
    assert_allclose(ours, np.sort(alone, axis=1)[:, ::4].mT, rtol=1e-5)
    assert not np.allclose(pipeline.predict(targets, 8)[0][0], alone[0])
