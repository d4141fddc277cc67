"""Reading a long table of quarter hours, beside pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import skfda_ffts as ffts

from . import peak, timed


def write(path, years):
    """Write ten regions' quarter hours."""
    stamps = pd.date_range("2010", periods=years * 35040, freq="15min")
    table = pd.DataFrame(
        {
            "time": np.tile(stamps.astype(str), 10),
            "region": np.repeat([f"R{i}" for i in range(10)], len(stamps)),
        }
    )
    table["load"] = np.random.default_rng(0).normal(500, 99, len(table))
    table.round({"load": 2}).to_csv(path, index=False)


def reading():
    """Read one year, and ten."""
    with tempfile.TemporaryDirectory() as folder:
        write(small := Path(folder, "one.csv"), 1)
        write(big := Path(folder, "ten.csv"), 10)
        theirs, _ = timed(pd.read_csv, big, parse_dates=["time"], repeat=2)
        ours, _ = timed(ffts.read_panel, big, repeat=2)
        time = ours / timed(ffts.read_panel, small, repeat=2)[0]
        memory = peak(ffts.read_panel, big) / peak(ffts.read_panel, small)
    print(
        f"read_panel: {ours:.1f} s, {ours / theirs:.1f} times read_csv; 10 "
        f"times the rows: {time:.1f} times the time, {memory:.1f} the memory"
    )
