"""Real curves of which only a few points each are kept, against whole ones.

Six readings a day are drawn at random. The models are judged on the readings
of the last 120 of 500 days, also where they were given the whole curves.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from skfda import FDataIrregular
from tasks import FOLDER

import skfda_ffts as ffts

PANELS = [
    "price_de_2015_2020",
    "gefcom2014_load",
    "water_bwdf",
    "uci_air_quality",
    "solar_gefcom2014",
]
MODELS = {
    "last curve": ffts.NaiveForecaster(),
    "auto": ffts.AutoForecaster(progress=False),
}


def compare(name):
    """Return the errors from thinned curves, and from whole ones."""
    panel = xr.load_dataset(FOLDER / "panels" / f"{name}.nc")
    whole = panel[panel.attrs["target"]]
    whole = whole.isel(region=0, drop=True, missing_dims="ignore")
    first = whole.notnull().any("grid").to_numpy().argmax()
    whole = whole[first : first + 500]
    kept = np.random.default_rng(0).random(whole.shape).argsort(axis=1) < 6
    curves = whole.where(kept).ffts.to_fdata()
    thinned = FDataIrregular.from_fdatagrid(
        curves, sample_names=curves.sample_names
    )
    options = {"refit_every": 7, "level": 0.8, "progress": False}
    ours = ffts.backtest(MODELS, thinned, 120, **options)
    best = ffts.backtest(MODELS, whole, 120, **options)
    best["actual"] = best["actual"].where(ours["actual"].notnull())
    ours, best = (ffts.score_forecasts(each) for each in (ours, best))
    return {
        "MAE over the last curve's": ours.loc["auto", "rmae"],
        "over that from whole curves": (ours / best).loc["auto", "mae"],
        "coverage of the 80% band": ours.loc["auto", "coverage"],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    table = pd.DataFrame({name: compare(name) for name in PANELS})
    print(table.round(2).to_string())
