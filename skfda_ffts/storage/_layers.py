"""A fitted forecaster as plain data, in a stable layer and a cache."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._checks import warn
from ..forecasting import (
    NETWORK,
    OPTIONAL_ARRAYS,
    RECORD,
    FittedModel,
    OriginCache,
    Prediction,
    adopt,
    fitted_model,
    looks_same,
    own_attributes,
)
from ..panel import Calendar, PanelArrays
from ._encoding import is_plain

# Raise one when its arrays change in meaning. Older ones are then dropped.
CACHE_VERSIONS = {NETWORK: 1}
_CHECKPOINTS = 2  # of a network, so that a revised row need not start it anew


def to_layers(model: Any) -> dict[str, Any]:
    """Return all that `from_layers` needs."""
    fitted = fitted_model(model)
    data, cache = fitted.data, fitted.cache.durable()
    if fitted.on_disk:
        warn("The model's lazy panel is read whole, and saved with it.")
        data = data.in_memory()
        if not fitted.pilot:  # it is filed by region, and loads as one part
            cache = OriginCache()
    tables = _tables(cache, data.times)
    return {
        "stable": {
            "arguments": clone(model),
            "attributes": _attributes(model),
            "fitted_with": fitted.model,
            "fitted_with_attributes": _attributes(fitted.model),
            "target": data.target,
            "covariates": [n for n in data.variables if n != data.target],
            "step": data.calendar.step,
            "counts_rows": data.calendar.observed,
            "rows": data.to_dataset(),
            "unused": data.unused,
            "origins": fitted.origins,
            "update_size": fitted.update_size,
            "learnt": [t for t in tables if t["kind"] not in CACHE_VERSIONS],
        },
        "cache": {
            kind: {
                "version": version,
                "tables": [t for t in tables if t["kind"] == kind],
            }
            for kind, version in CACHE_VERSIONS.items()
        },
    }


def _attributes(model: Any) -> dict[str, Any]:
    """Return the plain data that a subclass has set outside the contract."""
    fresh = vars(clone(model))
    return {
        name: value
        for name, value in own_attributes(model, shown=False).items()
        if is_plain(value)
        and (name not in fresh or not looks_same(value, fresh[name]))
    }


def _tables(cache: OriginCache, times: pd.Index) -> list[dict[str, Any]]:
    tables = []
    for path, owner in cache.walk():
        for (kind, detail), table in owner.tables.items():
            origins = sorted(table.entries)
            origins = origins[-_CHECKPOINTS:] if kind == NETWORK else origins
            values = [table.find(origin) for origin in origins]
            tables += [
                {
                    "of": path,
                    "kind": kind,
                    "detail": detail,
                    "origins": times[np.array(origins, int) - 1].to_numpy(),
                    "rests_on_rows": [table.entries[o][0] for o in origins],
                    "values": [*map(_plain, values)]
                    if kind == RECORD
                    else values,
                }
            ] * bool(origins)
    return tables


def _plain(prediction: Prediction) -> dict[str, Any]:
    parts = {
        "forecast": prediction.point,
        "levels": list(prediction.quantiles),
        "quantiles": np.array(list(prediction.quantiles.values())),
        "bounds": prediction.bounds,
        "log": prediction.log,
        "calibrated": prediction.calibrated,
    }
    optional = {name: getattr(prediction, name) for name in OPTIONAL_ARRAYS}
    parts |= {
        n: values for n, values in optional.items() if values is not None
    }
    return parts if prediction.quantiles else parts | {"quantiles": []}


def _prediction(parts: Mapping[str, Any]) -> Prediction:
    quantiles = dict(zip(parts["levels"], parts["quantiles"], strict=True))
    return Prediction(
        parts["forecast"],
        quantiles,
        None,
        parts["bounds"],
        parts["log"],
        parts.get("calibrated", False),
        **{name: parts.get(name) for name in OPTIONAL_ARRAYS},
    )


def from_layers(
    stable: Mapping[str, Any],
    cache: Mapping[str, Any],
    saved_at: datetime | None = None,
) -> Any:
    """Return the fitted forecaster. What the cache lacks is made again."""
    estimator, model = stable["arguments"], stable["fitted_with"]
    for each in (estimator, model):
        vars(each).update(stable["fitted_with_attributes"])
    tags = model.__ffts_requirements__(stable["target"])
    data = PanelArrays.read(
        stable["rows"],
        stable["target"],
        stable["covariates"],
        "observed",
        keep_source=tags.whole_panel,
    )
    data = replace(
        data,
        calendar=Calendar(stable["step"], stable["counts_rows"]),
        unused=tuple(stable.get("unused", ())),
    )
    tables, root = list(stable["learnt"]), OriginCache()
    for kind, component in cache.items():
        if component["version"] == CACHE_VERSIONS.get(kind):
            tables += component["tables"]
    for saved in tables:
        owner = root
        for key in saved["of"]:
            owner = owner.child(*key)
        table = owner.table(saved["kind"], saved["detail"])
        origins = data.times.get_indexer(saved["origins"]) + 1
        for origin, rows, value in zip(
            origins.tolist(),
            saved["rests_on_rows"],
            saved["values"],
            strict=True,
        ):
            is_record = saved["kind"] == RECORD
            table.put(origin, _prediction(value) if is_record else value, rows)
    life, size = tuple(stable["origins"]), stable.get("update_size", 0)
    fitted = FittedModel(
        model, data, life, root, update_size=size, saved_at=saved_at
    )
    adopt(estimator, fitted)
    vars(estimator).update(stable["attributes"])
    return estimator
