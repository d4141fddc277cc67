"""Make the weights of `PretrainedForecaster`, from simulated curves alone.

python training/train.py
"""

import argparse
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from joblib import Parallel, delayed
from simulate import Simulator

from skfda_ffts.forecasting import pretrained
from skfda_ffts.forecasting.pretrained._curves import standardised
from skfda_ffts.forecasting.pretrained._inputs import (
    CONTEXT,
    N_CORRECTIONS,
    N_FORECASTS,
    Inputs,
)
from skfda_ffts.forecasting.pretrained._network import (
    LEVELS,
    MEDIAN,
    N_OUTPUTS,
)
from skfda_ffts.forecasting.pretrained._simple import Window

WEIGHTS = Path(pretrained.__file__).with_name("weights.npz")
GRIDS = {1: 3, 3: 1, 7: 2, 12: 6, 24: 70, 48: 10, 96: 6, 288: 2}
SEASONS = {7: 84, 1: 9, 5: 2, 4: 1, 12: 2, 24: 2}
WIDTHS = (256, 192, 128)
SHARD, BATCH, RATE = 500_000, 4096, 2.5e-3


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


def quantiles(outputs, inputs):
    """Do in PyTorch what the package's ``quantiles`` does after the layers."""
    widths = [N_FORECASTS, N_CORRECTIONS, 1, len(LEVELS) - 1]
    gates, shares, constant, gaps = outputs.split(widths, dim=1)
    gates = gates - inputs[:, :N_FORECASTS].abs()
    factors = torch.cat([gates.softmax(1), (shares / 8).tanh()], dim=1)
    growth = inputs[:, : factors.shape[1]].exp()
    terms = (growth - 1 / growth) / 2
    median = (factors * terms).sum(1, keepdim=True) + constant
    steps = torch.ones(len(LEVELS) - 1, len(LEVELS)).triu(1)
    signs = steps - steps[:, MEDIAN, None]
    return median + gaps.clamp(max=6).exp() @ signs


def pinball(forecast, outcome, weight):
    """Return the loss, on a scale that tames outliers and keeps quantiles."""

    def tamed(values):
        return values * (1 + values.square() / 9).rsqrt().sqrt()

    levels = torch.tensor(LEVELS)
    errors = tamed(outcome) - tamed(forecast)
    return (weight * errors * (levels - (errors < 0).float())).mean()


def new_layers(n_inputs):
    """Return layers whose first forecast is a plain mean."""
    layers = [
        torch.nn.Linear(*pair)
        for pair in pairwise([n_inputs, *WIDTHS, N_OUTPUTS])
    ]
    with torch.no_grad():
        layers[-1].weight *= 0.1
        layers[-1].bias[:] = 0
        layers[-1].bias[1 - len(LEVELS) :] = -0.8
    return layers


def train(cases, n_steps, rng):
    """Fit the layers, at a rate that falls linearly to zero."""
    torch.manual_seed(rng.integers(2**31))
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    sample = torch.from_numpy(cases[:: len(cases) // 10**5 + 1, :-2]).float()
    mean, spread = sample.mean(0), sample.std(0) + 0.05
    layers = new_layers(len(mean))
    parameters = [p for layer in layers for p in layer.parameters()]
    matrices = [layer.weight for layer in layers[:-1]]
    others = [layers[-1].weight, *(layer.bias for layer in layers)]
    optimizers = [
        torch.optim.Muon(
            matrices, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.AdamW(others, betas=(0.9, 0.99), fused=True),
    ]
    losses = []
    for step in range(1, n_steps + 1):
        rows = cases.take(rng.integers(len(cases), size=BATCH), axis=0)
        batch = torch.from_numpy(rows).float()
        hidden = (batch[:, :-2] - mean) / spread
        with torch.autocast("cpu", torch.bfloat16):
            for layer in layers[:-1]:
                hidden = layer(hidden).relu_()
            outputs = layers[-1](hidden)
        forecast = quantiles(outputs.float(), batch[:, :-2])
        loss = pinball(forecast, batch[:, -2:-1], batch[:, -1:])
        loss.backward()
        torch.nn.utils.clip_grad_norm_(parameters, 0.5)
        for optimizer in optimizers:
            share = min(step / 100, 1) * (1 - step / n_steps)
            optimizer.param_groups[0]["lr"] = RATE * share
            optimizer.step()
            optimizer.zero_grad()
        losses.append(loss.item())
        if step % 1000 == 0:
            print(f"{step}: loss {np.mean(losses[-500:]):.4f}", flush=True)
    with torch.no_grad():  # so that the inputs need no standardising
        layers[0].weight /= spread
        layers[0].bias -= layers[0].weight @ mean
    return [p.detach().numpy().T.astype(np.float16) for p in parameters]


def main():
    """Simulate, train and save."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shards", type=int, default=48)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--steps", type=int, default=30_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    cases = simulate(options.shards, options.seed, options.jobs)
    print(f"{len(cases)} cases of {cases.shape[1] - 2} inputs", flush=True)
    np.savez(options.output, *train(cases, options.steps, rng))


if __name__ == "__main__":
    main()
