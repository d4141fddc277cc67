"""The commands, as calls to the library."""

import sys
from argparse import Namespace
from typing import Any

import xarray as xr

import skfda_ffts as ffts

from .._files import write_all
from ..forecasting import Request
from ..panel import describe_panel, grid_dim
from ..storage import model_writer, read_model
from ._arguments import MODEL, READING
from ._models import make_model
from ._output import (
    check_destinations,
    long_table,
    output_writers,
    summary_writers,
    wants_summary,
)
from ._repairs import POLICIES, masked

_ASKED = ("horizon", "level", "quantiles", "mean")


def _read(options: Namespace) -> xr.Dataset:
    arguments = {name: getattr(options, name) for name in READING}
    arguments["missing"] = [m for m in options.missing if m not in POLICIES]
    files = options.files
    panel = ffts.read_panel(files if len(files) > 1 else files[0], **arguments)
    options.read_attrs = panel.attrs  # for the report
    return panel


def _unfitted(options: Namespace) -> tuple[Any, xr.Dataset]:
    """Return the model, and the panel to give it."""
    if not options.files:
        raise ValueError("Give a file, or a saved model with --load.")
    check_destinations(options)
    panel = _read(options)
    model = make_model(options, panel)
    if wants_summary(options) and not any(map(grid_dim, panel.values())):
        raise ValueError(
            "Totals and peaks need curves, but the file has none."
        )
    return model, masked(options, panel, model.target)


def _loaded(options: Namespace) -> tuple[Any, dict[str, Any]]:
    """Open the saved model, and take the flags of its fit as defaults."""
    if given := [name for name in MODEL if getattr(options, name, None)]:
        raise ValueError(
            f"--{given[0]} belongs to the model. To change it, fit again."
        )
    check_destinations(options)
    model, flags = read_model(options.load)
    for name, value in (flags or {}).items():
        unset = READING.get(name, {}).get("default")
        if getattr(options, name, None) == unset:
            setattr(options, name, value)
    return model, flags


def _add_rows(model: Any, options: Namespace) -> bool:
    """Update a model with the files; tell whether that changed anything."""
    before = model.get_panel()
    model.update(masked(options, _read(options), model.target_))
    return not model.get_panel().equals(before)


def _asked(options: Namespace) -> dict[str, Any]:
    level = (
        options.level[0] if len(options.level or []) == 1 else options.level
    )
    horizon = 1 if options.horizon is None else options.horizon
    return {
        "horizon": horizon,
        "level": level,
        "quantiles": options.quantiles,
        "mean": bool(options.mean),
    }


def _forecast(model: Any, options: Namespace, writers: dict[Any, Any]) -> None:
    """Forecast the next curves, after the rest of an unfinished one."""
    panel, history, target = model.get_panel(), None, model.target_
    last = panel[target].sel(time=model.origin_).isnull()
    along = [dim for dim in last.dims if dim != "region"]
    by_age = isinstance(
        model, ffts.MortalityForecaster | ffts.LeeCarterForecaster
    )
    if (last.any(along) & ~last.all(along)).any() and not by_age:
        finished = model.finish()["forecast"].where(~last.all(along))
        history = panel.assign({target: panel[target].combine_first(finished)})
        print(
            "The last curve is incomplete; its rest was forecast first.",
            file=sys.stderr,
        )
    result = model.forecast(history=history, **_asked(options))
    if wants_summary(options):
        paths = model.sample_paths(
            1000 if options.paths is None else options.paths,
            result.sizes["time"],
            history=history,
            random_state=0,
        )
        writers = writers | summary_writers(options, paths)
    write_all(writers | output_writers(options, result, model, panel))
    table = long_table(result)
    print(table.to_string(max_rows=200, float_format="{:.6g}".format))


def _keep(
    model: Any, options: Namespace, flags: Any, *, changed: bool
) -> None:
    """Save a model, with a forecast if any output was asked for."""
    # What the forecasts to come will need is worked out now, to be saved.
    asked = _asked(options)
    if changed and Request(
        asked["level"], asked["quantiles"], False, mean=asked["mean"]
    ):
        model.get_record(asked["horizon"])
    elif changed and isinstance(model, ffts.AutoForecaster):
        model.get_weights(asked["horizon"])
    writers = {options.save: model_writer(model, flags)} if changed else {}
    outputs = options.output, options.plot, options.report, options.show
    if any(outputs) or wants_summary(options):
        _forecast(model, options, writers)
    else:
        write_all(writers)
    state = "was saved to" if changed else "had these rows, and stays in"
    print(f"The model {state} {options.save}.", file=sys.stderr)


def inspect(options: Namespace) -> None:
    """Say how the file is understood."""
    print(describe_panel(_read(options)))


def fit(options: Namespace) -> None:
    """Fit a model, and save it with the flags that its updates will need."""
    model, panel = _unfitted(options)
    options.show = False
    model.fit(panel.load())
    flags = {name: getattr(options, name) for name in [*READING, *_ASKED]}
    _keep(model, options, flags, changed=True)


def update(options: Namespace) -> None:
    """Add newer rows to a saved model."""
    if options.load is None and len(options.files) > 1:
        options.load = options.files.pop(0)
    if options.load is None:
        raise ValueError("Name the saved model with --load.")
    options.show = any(getattr(options, name) for name in _ASKED)
    model, flags = _loaded(options)
    options.save = options.save or options.load
    changed = _add_rows(model, options) or options.save != options.load
    _keep(model, options, flags, changed=changed)


def forecast(options: Namespace) -> None:
    """Forecast with a new model, or with a saved one."""
    if options.load:
        model, _ = _loaded(options)
        if options.files:
            _add_rows(model, options)
    else:
        model, panel = _unfitted(options)
        model.fit(panel)
    _forecast(model, options, {})


def backtest(options: Namespace) -> None:
    """Judge forecasts of the last curves."""
    model, panel = _unfitted(options)
    asked = _asked(options)
    usual = max(asked["horizon"], min(100, panel.sizes["time"] // 5))
    n_paths = 200 if options.paths is None else options.paths
    result = ffts.backtest(
        model,
        panel,
        usual if options.test_size is None else options.test_size,
        refit_every=options.refit_every,
        n_jobs=options.n_jobs,
        n_paths=n_paths if wants_summary(options) else None,
        progress=sys.stderr.isatty(),
        **asked,
    )
    writers = {}
    if wants_summary(options):
        paths = result["paths"].rename(result.attrs["target"])
        writers = summary_writers(options, paths, result["actual"])
        result = result.drop_dims("path")
    if options.report:  # on the last origin, whose covariates are known
        model.fit(
            panel.sel(time=slice(result["time"][-asked["horizon"]])).isel(
                time=slice(-1)
            )
        )
    write_all(writers | output_writers(options, result, model, panel))
    by = [dim for dim in ("region", "horizon") if dim in result.dims]
    scores = ffts.score_forecasts(result, by)
    print(scores.to_string(float_format="{:.4g}".format))
