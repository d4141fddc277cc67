"""Tomorrow's median and 80% band from one to eight weeks, with no covariates.

The MAE is relative to that of last week's curve, as a geometric mean over
seven panels, with fourteen origins and up to four regions of each.
"""

import warnings

import numpy as np
import pandas as pd
import tasks
import xarray as xr

import skfda_ffts as ffts

FILES = [
    "panels/water_bwdf",
    "panels/bikes_washington",
    "panels/solar_gefcom2014",
    "panels/gefcom2014_load",
    "panels/uci_air_quality",
    "fev/epf_de",
    "fev/ETT_1H",
]


def scores(y, n_rows):
    """Return one panel's relative MAE and coverage."""
    totals, present = np.zeros(4), y.notnull().mean("grid")
    for origin in range(y.sizes["time"] - 20, 0, -17)[:14]:
        week, weeks = (
            present[:, origin - n : origin].mean("time") for n in (7, 56)
        )
        if not (series := y[(week > 0.9) & (weeks > 0.7)]).size:
            continue
        past = series[:, origin - n_rows : origin]
        model = ffts.AutoForecaster(progress=False).fit(past)
        found = model.forecast(quantiles=[0.1, 0.5, 0.9])["quantiles"]
        low, median, high = found.data[:, :, 0]
        actual, copy = series.data[:, origin], series.data[:, origin - 7]
        unit = past.std(["time", "grid"]).data[:, None] + 1e-9
        cells = [
            abs(median - actual) / unit,
            abs(copy - actual) / unit,
            (low <= actual) & (actual <= high),
            np.ones_like(actual),
        ]
        totals += np.array(cells)[:, ~np.isnan(actual - copy)].sum(axis=1)
    return totals[::2] / totals[1::2]


def target(file):
    """Return its first regions."""
    panel = xr.load_dataset(tasks.FOLDER / f"{file}.nc")
    y = panel[panel.attrs["target"]].astype(float)
    return y[:4] if "region" in y.dims else y.expand_dims(region=[file])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    targets, table = [*map(target, FILES)], {}
    for n_rows in (7, 14, 28, 56):
        ratios, covered = np.array([scores(y, n_rows) for y in targets]).T
        table[n_rows] = np.exp(np.log(ratios).mean()), covered.mean()
    print(pd.DataFrame(table, ["relative MAE", "coverage"]).round(3))
