"""The shipped network, in NumPy. ``training/train.py`` makes its weights."""

from functools import cache
from importlib.resources import files

import numpy as np

from ...._numerics.hyperbolic import sinh
from ...contract import LEVELS
from ._inputs import N_CORRECTIONS, N_FORECASTS
from ._simple import Singles

MEDIAN = LEVELS.index(0.5)
N_OUTPUTS = N_FORECASTS + N_CORRECTIONS + len(LEVELS)
Layers = list[tuple[Singles, Singles]]


@cache
def shipped_layers() -> Layers:
    """Return each layer's weights and biases."""
    path = files(__package__) / "weights.npz"
    with path.open("rb") as file, np.load(file) as stored:
        arrays = [stored[name].astype(np.float32) for name in stored.files]
    return list(zip(arrays[::2], arrays[1::2], strict=True))


def quantiles(inputs: Singles, layers: Layers) -> Singles:
    """Turn ``(..., input)`` into ``(..., level)``, in units of the scale.

    The median is a weighted mean of the forecasts among the inputs, plus
    shares of the corrections and a constant. The other outputs are the logs
    of the gaps between the quantiles, which therefore never cross.
    """
    outputs = inputs
    for index, (weights, biases) in enumerate(layers):
        outputs = outputs @ weights
        outputs += biases
        if index < len(layers) - 1:
            np.maximum(outputs, 0, out=outputs)
    edges = np.cumsum([N_FORECASTS, N_CORRECTIONS, 1])
    gates, shares, constant, gaps = np.split(outputs, edges, axis=-1)
    terms = sinh(inputs[..., : edges[1]])
    gates = gates - np.abs(inputs[..., :N_FORECASTS])  # far ones start small
    gates = np.exp(gates - gates.max(axis=-1, keepdims=True))
    gates /= gates.sum(axis=-1, keepdims=True)
    factors = np.concatenate([gates, np.tanh(shares / 8)], axis=-1)
    median = np.sum(factors * terms, axis=-1, keepdims=True) + constant
    heights = np.zeros((*inputs.shape[:-1], len(LEVELS)), np.float32)
    np.cumsum(np.exp(np.minimum(gaps, 6)), axis=-1, out=heights[..., 1:])
    return np.asarray(median + heights - heights[..., MEDIAN, None])
