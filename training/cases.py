"""Training cases: the network's inputs on simulated series, and what came."""

import math

import numpy as np
from joblib import Parallel, delayed
from simulate import Simulator

from skfda_ffts.forecasting.models.pretrained._curves import standardised
from skfda_ffts.forecasting.models.pretrained._inputs import CONTEXT, Inputs
from skfda_ffts.forecasting.models.pretrained._simple import Window

SHARD = 500_000  # cases from one seed
GRIDS = {1: 3, 3: 1, 7: 2, 12: 6, 24: 70, 48: 10, 96: 6, 288: 2}  # with odds
SEASONS = {7: 84, 1: 9, 5: 2, 4: 1, 12: 2, 24: 2}


def choose(rng, odds):
    """Draw a key, with odds that are the values."""
    shares = np.array([*odds.values()]) / sum(odds.values())
    return int(rng.choice([*odds], p=shares))


def log_uniform(rng, low, high):
    """Draw a whole number."""
    return int(np.exp(rng.uniform(np.log(low), np.log(high))))


def simulated_cases(rng):
    """Yield rows of inputs, with the outcome and a weight at their end.

    A series gives few cases, lest the network learn it by heart.
    """
    n_points, length = choose(rng, GRIDS), CONTEXT
    if rng.random() < 0.68:
        length = log_uniform(rng, 1 if rng.random() < 0.1 else 5, CONTEXT)
    steps = [1, rng.integers(2, 8), log_uniform(rng, 4, 90)]
    steps = steps[: choose(rng, {1: 5, 2: 3, 3: 2})]
    n_series = 8 * int(np.clip(192 // n_points, 1, 16))
    n_rows, season = length + max(steps) + 25, choose(rng, SEASONS)
    simulator = Simulator(rng, n_series, n_rows, n_points, season)
    y = simulator.draw()
    for start in (0, 25):
        past = y[:, start : start + length]
        past = simulator.gaps(past) if rng.random() < 0.2 else past
        scaled, mean, spread = standardised(past)
        calendar = simulator.phase[start:], simulator.rest[start:], season
        inputs = Inputs(Window(scaled, *calendar))
        varies = spread[:, 0, 0] > 1e-5 * (np.abs(mean[:, 0, 0]) + 1e-3)
        for step in steps:
            x, centre, scale = inputs.at(step)
            actual = y[:, start + length - 1 + step, None]
            outcome = ((actual - mean) / (spread + 1e-12) - centre) / scale
            weight = np.sqrt(scale / scale.mean(axis=2, keepdims=True))
            ends = [outcome.clip(-500, 500), weight]
            table = np.concatenate([x, *ends], axis=1, dtype=np.float32)
            n_kept = math.ceil(n_points**0.75 / (1.3 if step == 1 else 2.6))
            points = rng.integers(n_points, size=(n_series, n_kept))
            kept = table.mT[np.arange(n_series)[:, None], points][varies]
            yield kept.reshape(-1, table.shape[1]).astype(np.float16)


def shard(seed, index):
    """Return `SHARD` cases."""
    rng, parts, count = np.random.default_rng([seed, index]), [], 0
    while count < SHARD:
        for part in simulated_cases(rng):
            parts.append(part)
            count += len(part)
    return np.concatenate(parts)[:SHARD]


def simulate(n_shards, seed, n_jobs):
    """Return the cases of all shards in one array."""
    tasks = (delayed(shard)(seed, index) for index in range(n_shards))
    for index, part in enumerate(
        Parallel(n_jobs, return_as="generator")(tasks)
    ):
        if not index:
            cases = np.empty((n_shards, *part.shape), part.dtype)
        cases[index] = part
    return cases.reshape(n_shards * SHARD, -1)
