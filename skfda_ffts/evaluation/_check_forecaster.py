"""The contract of a forecaster, as a test that anyone can run."""

import copy
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone

from .._numerics.threads import recorded_warnings
from ..forecasting import BaseForecaster, as_forecaster, open_panel
from ._backtest import backtest
from ._laws import live_briefly

_TEST_SIZE = 3
_HORIZON = 2


def check_forecaster(model: Any, panel: Any = None) -> None:
    """Test that a forecaster keeps the contract of `BaseForecaster`.

    It must leave its arguments and the panel unchanged, give finite forecasts
    for the right dates and the same ones when asked or fitted again, survive
    a copy, not depend on what comes after the origin, and give in a
    `backtest` what a loop of ``update`` and ``forecast`` gives, bands too.
    It then lives a short life, in which reads, failed calls, a corrected row,
    and a save and a load must leave no trace.

    Args:
        model: The forecaster. It is not changed.
        panel: The data to try it on. By default, 90 days of simulated curves
            in two regions, with the variables that the model names.

    Raises:
        AssertionError: It says which promise is broken.

    See Also:
        BaseForecaster: The contract that is checked.

    Examples:
        >>> from skfda_ffts import NaiveForecaster
        >>> check_forecaster(NaiveForecaster())
    """
    _check_arguments(model)
    model = as_forecaster(model)
    panel = _simulate(model) if panel is None else open_panel(model, panel)[0]
    before = panel.copy(deep=True)
    for check in (
        _check_forecast,
        _check_look_ahead,
        _check_updates,
        live_briefly,
    ):
        check(model, panel)
        _require(panel.identical(before), "The panel was changed in place.")


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _agree(first: Any, second: Any) -> bool:
    size = float(np.nanmax(np.abs(first)))
    return np.allclose(first, second, 1e-6, 1e-7 * size, equal_nan=True)


def _simulate(model: BaseForecaster) -> xr.Dataset:
    """Return positive autoregressive curves for each variable named."""
    target = model.__ffts_requirements__(None).target or "y"
    roles = model.__ffts_requirements__(target).covariates
    names = [n.removeprefix("mean(").removesuffix(")") for n in roles]
    rng, variables = np.random.default_rng(0), {}
    for name in [*names, target]:
        values = rng.normal(size=(2, 90, 8)).cumsum(axis=2)
        for row in range(1, values.shape[1]):
            values[:, row] += 0.7 * values[:, row - 1]
        variables[name] = (("region", "time", "grid"), 100 + values)
    times = pd.date_range("2024-01-01", periods=90)
    coords = {"region": ["north", "south"], "time": times, "grid": range(8)}
    return xr.Dataset(variables, coords)


def _check_arguments(model: Any) -> None:
    if not isinstance(model, BaseForecaster):
        return
    try:
        clone(model)
    except (RuntimeError, AttributeError) as error:
        raise AssertionError(
            "The constructor must store each argument, as it is, under its "
            f"own name: {error}"
        ) from error


def _check_forecast(model: BaseForecaster, panel: xr.Dataset) -> None:
    past = panel.isel(time=slice(-_HORIZON))
    fitted = clone(model)
    arguments = repr(fitted)
    _require(fitted.fit(past) is fitted, "fit must return the forecaster.")
    _require(repr(fitted) == arguments, "fit must not change the arguments.")

    def forecast(each: BaseForecaster) -> xr.DataArray:
        return each.forecast(_HORIZON, panel)["forecast"]

    first = forecast(fitted)
    dates = panel.get_index("time")[-_HORIZON:]
    _require(dates.equals(first.get_index("time")), "The dates are wrong.")
    _require(np.isfinite(first).all(), "The forecast is not finite.")
    others: dict[str, Callable[[], BaseForecaster]] = {
        "when it is asked for again; predict_curves must change nothing": (
            lambda: fitted
        ),
        "in a pickled copy": lambda: _round_trip(fitted),
        "after a second fit; fix the seed, and start each fit afresh": (
            lambda: fitted.fit(past)
        ),
    }
    for when, other in others.items():
        _require(
            _agree(first, forecast(other())), f"The forecast differs {when}."
        )


def _round_trip(model: BaseForecaster) -> BaseForecaster:
    try:
        pickle.dumps(type(getattr(model, "model", model)))
    except (pickle.PicklingError, AttributeError):  # a local class
        return copy.deepcopy(model)
    try:
        restored: BaseForecaster = pickle.loads(pickle.dumps(model))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise AssertionError(
            "The fitted model must pickle, as workers and users' files need "
            f"it to. Keep no lambda or lock in an attribute: {error}"
        ) from error
    return restored


def _check_look_ahead(model: BaseForecaster, panel: xr.Dataset) -> None:
    target = open_panel(model, panel)[1]
    known = [
        n
        for n, ahead in model.__ffts_requirements__(target).covariates.items()
        if ahead
    ]
    changed, later = panel.copy(deep=True), {"time": slice(-_TEST_SIZE, None)}
    for name, array in changed.items():
        if (
            name not in known
            and array.dtype.kind == "f"
            and "time" in array.dims
        ):
            array[later] *= 1.25
    with recorded_warnings():  # the data are odd on purpose
        first, second = (
            backtest(model, each, _TEST_SIZE, progress=False)["forecast"].isel(
                time=0
            )
            for each in (panel, changed)
        )
    _require(_agree(first, second), "A forecast depends on later values.")


def _check_updates(model: BaseForecaster, panel: xr.Dataset) -> None:
    result = backtest(model, panel, _TEST_SIZE, level=0.8, progress=False)
    _require(
        (result["lower"] <= result["upper"]).all(), "The band is missing."
    )
    start = panel.sizes["time"] - _TEST_SIZE
    fitted = clone(model).fit(panel.isel(time=slice(start)))
    for row in range(_TEST_SIZE):
        if row:
            fitted.update(panel.isel(time=[start + row - 1]))
        found = fitted.forecast(1, panel, level=0.8).isel(time=0)
        for name in ("forecast", "lower", "upper"):
            expected = result[name].isel(time=row, horizon=0)
            _require(
                _agree(expected, found[name].transpose(*expected.dims)),
                f"The backtest's {name} differs after {row} updates.",
            )
