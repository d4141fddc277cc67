"""Make the weights of `PretrainedForecaster`, from simulated curves alone.

python training/train.py
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from cases import simulate

from skfda_ffts.forecasting.models import pretrained
from skfda_ffts.forecasting.models.pretrained._inputs import (
    N_CORRECTIONS,
    N_FORECASTS,
)
from skfda_ffts.forecasting.models.pretrained._network import (
    LEVELS,
    MEDIAN,
    N_OUTPUTS,
)

WEIGHTS = Path(pretrained.__file__).with_name("weights.npz")
WIDTHS = (256, 192, 128)
BATCH, RATE = 4096, 2.5e-3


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
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    cases = simulate(options.shards, options.seed, options.jobs)
    print(f"{len(cases)} cases of {cases.shape[1] - 2} inputs", flush=True)
    np.savez(options.output, *train(cases, options.steps, rng))


if __name__ == "__main__":
    main()
