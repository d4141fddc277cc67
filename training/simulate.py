"""Simulated series of curves: the network's only training data.

A series is a sum of parts, each present by chance and of a random size, which
is then bent, clipped or counted as instruments and markets do.
"""

import math

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

# Cutting from a stock is far quicker than drawing anew.
NORMAL = np.random.default_rng(0).standard_normal(2**25, "f4")
NORMAL.flags.writeable = False


class Simulator:
    """Draws a batch of series with one calendar, ``(series, row, point)``.

    Attributes:
        phase: Each row's place in the season.
        rest: Whether the row is at a weekend.
    """

    def __init__(self, rng, n_series, n_rows, n_points, season):
        self.rng, self.season = rng, season
        self.size = n_series, n_rows, n_points
        self.grid = (np.arange(n_points, dtype="f4") + 0.5) / n_points
        self.rows = np.arange(n_rows, dtype="f4")[:, None]
        self.phase = (rng.integers(season) + np.arange(n_rows)) % season
        # Hours go on from one curve to the next; ages and maturities do not.
        self.continues = rng.random() < (0.97 if season in (5, 7) else 0.4)
        self.rest = (self.phase >= 5) & (season == 7)

    def uniform(self, low, high):
        """Draw a number for each series."""
        return self.rng.uniform(low, high, (self.size[0], 1, 1)).astype("f4")

    def sizes(self, low, high, chance=1.0):
        """Draw log-uniform numbers, and set some to zero."""
        values = np.exp(self.uniform(np.log(low), np.log(high)))
        return values * self.some(chance)

    def some(self, chance):
        """Mark each series with some chance."""
        return self.uniform(0, 1) < chance

    def normal(self, *shape):
        """Draw standard normal values for each series."""
        count = self.size[0] * math.prod(shape)
        start = self.rng.integers(len(NORMAL) - count)
        return NORMAL[start : start + count].reshape(-1, *shape)

    def events(self, rate, *shape):
        """Mark places at a rate for each series."""
        return self.rng.random((self.size[0], *shape), "f4") < rate

    def shocks(self, *shape):
        """Draw values whose tails are heavier in some series."""
        tails = self.sizes(0.08, 0.9)
        mixing = np.exp(tails * self.normal(*shape) - tails**2)
        return self.normal(*shape) * mixing

    def persistent(self, shocks, shortest, longest):
        """Filter along axis 1, with a memory that is drawn in a range."""
        filtered = np.empty_like(shocks)
        for part in self.rng.permutation(len(shocks)).reshape(8, -1):
            memory = shortest * (longest / shortest) ** self.rng.random()
            keep = np.exp(-1 / memory)
            filtered[part], _ = lfilter(
                np.float32([np.sqrt(1 - keep**2)]),
                np.float32([1, -keep]),
                shocks[part],
                axis=1,
                zi=np.float32(keep) * self.normal(1, 1)[part],
            )
        return filtered

    def by_row(self, shortest, longest):
        """Draw an autoregression with one value in each row."""
        return self.persistent(self.shocks(self.size[1], 1), shortest, longest)

    def profile(self, place):
        """Draw a function with period one: waves, peaks or a plateau."""
        orders = np.arange(1, 9, dtype="f4")
        angles = 2 * np.pi * orders[:, None] * place
        basis = np.concatenate([np.sin(angles), np.cos(angles)])
        decay = np.tile(orders, 2) ** -self.uniform(0.7, 2.8)
        waves = (self.normal(1, 16) * decay) @ basis

        def cosine():
            return np.cos(2 * np.pi * (place - self.uniform(0, 1)))

        peaks = sum(
            self.sizes(0.5, 3) * np.exp((cosine() - 1) * self.sizes(2, 40))
            for _ in range(2)
        )
        edge = cosine() - self.uniform(-0.6, 0.6)
        plateau = 2 * expit(edge * self.sizes(3, 30))
        return (
            waves * np.where(self.some(0.7), 1, 0.2).astype("f4")
            + peaks * self.some(0.3)
            + plateau * self.some(0.35)
        )

    def shape(self):
        """Draw a curve with mean zero and unit variance, or a constant."""
        if len(self.grid) == 1:
            return self.normal(1, 1)
        place = self.grid if self.continues else self.grid / 2
        return standard(self.profile(place))

    def days_off(self):
        """Return how far each row is a day of rest: a weekend or a holiday."""
        n_rows, phase = self.size[1], self.phase[:, None]
        if self.season != 7:
            return np.zeros((1, n_rows, 1), "f4")
        day = (phase + self.some(0.06) * self.uniform(1, 7).astype(int)) % 7
        saturday = np.minimum(self.uniform(0.2, 1.4), 1)
        weekend = (day == 6) + (day == 5) * saturday
        weekend += (day == 4) * self.sizes(0.03, 0.3, 0.4)
        holiday = self.events(self.sizes(0.01, 0.04, 0.5), n_rows, 1)
        return np.maximum(weekend, holiday).astype("f4")

    def pattern(self, shape, noise):
        """Return the usual curves: by kind of day, phase and time of year."""
        n_rows = self.size[1]
        swing = self.sizes(0.03, 0.6, 0.7) * self.by_row(0.3, 30)
        switched = self.by_row(1, 30) > self.uniform(-1.5, 0.5)
        swing -= switched * self.sizes(0.3, 1, 0.08)
        y = self.sizes(0.3, 1.6, 0.9) * shape * (1 + swing)
        drop = self.sizes(0.1, 1.6) * (1 + self.uniform(0, 0.9) * shape)
        drop *= np.where(self.some(0.85), 1, -0.6).astype("f4")
        weekend = self.some(0.65) * (self.sizes(0.08, 1) * self.shape() - drop)
        y += weekend * self.days_off()
        if self.season > 1:
            places = np.arange(self.season, dtype="f4") / self.season
            levels = standard(self.profile(places)).mT
            own = self.normal(self.season, 1) * self.shape()
            own += self.normal(self.season, 1) * self.shape()
            strong = self.season > 7 or len(self.grid) == 1
            size = self.sizes(0.02, 0.35, 0.45) + strong * self.sizes(0.05, 2)
            y += size * (levels + 0.5 * own)[:, self.phase]
        year = np.sin(2 * np.pi * (self.rows / 365 + self.uniform(0, 1)))
        y += self.sizes(0.2, 2, 0.4) * year * (1 + 0.5 * self.shape())
        for _ in range(3):
            size = noise * self.sizes(0.08, 0.9, 0.65)
            y += size * self.shape() * self.by_row(0.3, 40)
        walk = np.cumsum(self.shocks(n_rows, 1) + self.normal(1, 1) / 2, 1)
        chance = 0.1 if self.continues else 0.7
        size = noise * self.sizes(0.03, 1, chance)
        return y + size * walk * (1 + self.sizes(0.1, 1) * self.shape())

    def long_cycle(self):
        """Return waves or ramps that span several curves."""
        n_rows, n_points = self.size[1:]
        period = float(self.season)
        if self.season == 1 or self.rng.random() < 0.25:
            period = self.rng.uniform(1.5, 16)
        time = (self.rows + self.grid).ravel() / period
        table = self.profile(np.arange(512, dtype="f4") / 512)
        ramp = np.arange(512, dtype="f4") / 512 / self.uniform(0.5, 1)
        ramp = np.where(ramp < 1, ramp ** self.sizes(0.5, 2), 0)
        table = standard(np.where(self.some(0.3), ramp, table))
        table = np.maximum(table, self.uniform(-3, 0.3))
        table -= table.min(axis=2, keepdims=True)
        cycle = table[..., (time % 1 * 511.9).astype(int)]
        heights = self.persistent(self.shocks(n_rows + 1, 1), 0.2, 4).mT
        heights = 1 + self.sizes(0.02, 0.5) * heights[..., time.astype(int)]
        return (cycle * heights).reshape(-1, n_rows, n_points)

    def disturbances(self, shape):
        """Return noise with memories from minutes to months, and spikes."""
        n_series, n_rows, n_points = self.size
        calm = self.sizes(0.03, 0.6) * self.by_row(0.5, 15)
        loud = self.sizes(0.1, 0.8, 0.65) * (shape + self.shape() / 2)
        volatility = np.exp(np.clip(calm + 0.8 * loud, -3, 2))
        total = self.sizes(0.04, 1, 0.8) * self.shocks(n_rows, n_points)
        total *= volatility
        scales = [(0.85, 0.02, 0.3, 1.3), (0.8, 0.2, 3, 2), (0.7, 3, 100, 3)]
        for chance, shortest, longest, largest in scales:
            line = self.shocks(n_rows, n_points) * volatility
            line = line.reshape(n_series, -1, 1)
            line = self.persistent(
                line, shortest * n_points, longest * n_points
            )
            line = self.persistent(line, 0.1, 0.1 + 0.15 * n_points)
            part = standard(line.reshape(self.size))
            if not self.continues and n_points > 1:
                part = part[..., :1] * (1 + 0.5 * self.shape())
            total += self.sizes(0.15, largest, chance) * part
        length = n_rows * n_points
        rate = self.sizes(0.01, 0.5, 0.2) / n_points
        spikes = self.events(rate, length, 1) * np.abs(self.shocks(length, 1))
        spikes = lfilter([1], [1, -self.rng.uniform(0, 0.8)], spikes, axis=1)
        sign = np.where(self.some(0.7), 1, -1) * self.sizes(2, 10)
        return total + (sign * spikes.reshape(self.size)).astype("f4")

    def breaks(self):
        """Return lasting changes of level and shape, and trends."""
        n_rows = self.size[1]
        rate = self.sizes(0.005, 0.06, 0.3)
        jumps = self.events(rate, n_rows, 1) * self.normal(n_rows, 1)
        form = 1 + self.sizes(0.1, 1, 0.6) * self.shape()
        steps = self.sizes(0.3, 3) * np.cumsum(jumps, axis=1) * form
        slope = self.sizes(0.002, 0.05, 0.25) * self.normal(1, 1)
        return steps + slope * (self.rows + self.grid)

    def measured(self, y):
        """Bend standardised series into prices, output, counts and such."""
        kind = self.rng.choice(
            ["plain", "skewed", "two tails", "floor", "wind", "sun", "counts"],
            p=[0.4, 0.27, 0.05, 0.08, 0.05, 0.06, 0.09],
        )
        bend = self.sizes(0.12, 1.2)
        if kind == "skewed":
            return np.exp(np.clip(bend * y, -6, 6))
        if kind == "two tails":
            return np.sinh(np.clip(bend * y, -5, 5))
        if kind == "floor":
            return np.maximum(y - self.uniform(-1.3, 0.7), 0)
        if kind == "wind":
            power = expit(self.sizes(1, 3) * y + self.uniform(-2, 1))
            return np.clip(1.1 * power - 0.05, 0, 1)
        if kind == "sun":
            height = np.cos(2 * np.pi * (self.grid - self.uniform(0, 1)))
            height = height - self.uniform(-0.4, 0.4)
            height = height + self.normal(1, 1) * self.rows / 700
            clear = expit(self.sizes(0.7, 3) * y + self.uniform(0, 2.5))
            return np.maximum(height, 0) ** self.uniform(1, 1.7) * clear
        if kind == "counts":
            rate = np.exp(np.clip(bend * y, -6, 4))
            rate = np.where(self.some(0.5), rate, np.maximum(y + 1.2, 0.02))
            return self.rng.poisson(rate * self.sizes(0.5, 300))
        return y

    def faults(self, y):
        """Close on some days, drop out, and round."""
        low = y.min(axis=(1, 2), keepdims=True)
        closed = self.some(0.03) & (self.days_off() > 0.99)
        closed = closed | self.some(0.05) & (self.by_row(0.3, 4) > 2)
        y = np.where(closed, low, y)
        unit = y.std(axis=(1, 2), keepdims=True) * self.sizes(0.05, 0.6) + 1e-9
        return np.where(self.some(0.08), np.round(y / unit) * unit, y)

    def draw(self):
        """Return the series."""
        shape, noise = self.shape(), self.sizes(0.04, 1.3)
        y = self.pattern(shape, noise) + noise * self.disturbances(shape)
        y += self.breaks()
        if self.continues and self.rng.random() < 0.14:
            cycle = self.long_cycle()
            gain = 1 + self.some(0.5) * (cycle - 0.9)
            y = cycle + self.sizes(0.02, 0.8) * standard(y) * gain
        return self.faults(self.measured(standard(y)).astype("f4"))

    def gaps(self, y):
        """Return a copy in which some series lack points and whole rows."""
        n_rows, n_points = y.shape[1:]
        lost = self.events(self.sizes(0.005, 0.3, 0.4), n_rows, n_points)
        lost |= self.events(self.sizes(0.01, 0.3, 0.4), n_rows, 1)
        lost[:, 0] |= self.some(0.3)[:, 0] & (self.grid < self.rng.random())
        lost[:, -1, -1] = False
        return np.where(lost, np.float32(np.nan), y)


def standard(values):
    """Give each series mean zero and unit variance."""
    centred = values - values.mean(axis=(1, 2), keepdims=True)
    return centred / (centred.std(axis=(1, 2), keepdims=True) + 1e-6)
