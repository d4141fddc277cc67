"""The forecasting tasks on the panels in ``SKFDA_FFTS_DATA``."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import skfda_ffts as ffts

FOLDER = Path(os.environ["SKFDA_FFTS_DATA"])
MARKETS = ["DE", "NP", "PJM"]
PUBLISHED = {"DE": 3.29, "NP": 1.58, "PJM": 2.86, "price_de_2015_2020": 3.542}
TEST_SIZES = {
    "price_de_2015_2020": 554,
    "water_bwdf": 180,
    "uci_air_quality": 90,
    "bikes_washington": 180,
    "calls_bank": 50,
    "solar_gefcom2014": 90,
    "wind_gefcom2014": 120,
    "yields_us_monthly": 100,
    "fertility_norway": 15,
    "mortality_hmd": 15,
    "lifetable_males": 10,
}
# These have competitions of their own, and are not on the scoreboard.
OTHER_SIZES = {
    "gefcom2014_load": 365,
    "isone_gefcom2017": 365,
    "postcovid_load": 180,
}
FEV = pd.read_csv(FOLDER.parent / "reference/fev_sql.csv", index_col="task")
NAMES = [*MARKETS, *FEV.index, *TEST_SIZES, "el_nino", "japan"]


@dataclass(frozen=True)
class Task:
    """A panel, its variables' roles, and the rows to forecast."""

    panel: xr.Dataset
    target: str
    test_size: int
    horizon: int = 1
    known: list = field(default_factory=list)
    past: list = field(default_factory=list)

    def earlier(self):
        """Return the task on the rows before its test, to develop on."""
        size = min(self.test_size, 364)
        panel = self.panel.isel(time=slice(-self.test_size))
        return replace(self, panel=panel, test_size=size)


def roles(attrs):
    """Return the known and the past covariates that a file names."""
    return [
        [each for each in attrs.get(role, "").split(",") if each]
        for role in ("known", "past")
    ]


def load(name):
    """Return one of `NAMES`."""
    if name in MARKETS:
        panel = ffts.fetch_electricity_prices(name)
        return Task(panel, "price", 728, known=list(panel)[1:])
    if name == "el_nino":
        return Task(ffts.load_el_nino(), "temperature", 20)
    if name == "japan":
        panel = ffts.fetch_japan_mortality()
        return Task(panel, next(iter(panel)), 10)
    folder = "fev" if name in FEV.index else "panels"
    panel = xr.load_dataset(FOLDER / folder / f"{name}.nc")
    attrs = panel.attrs
    horizon = int(attrs.get("horizon", 1))
    size = (TEST_SIZES | OTHER_SIZES).get(name) or horizon * int(
        attrs["windows"]
    )
    known, past = roles(attrs)
    if np.issubdtype(panel["time"].dtype, np.integer):
        past = []  # the demographic panels' others are forms of the target
    return Task(panel, attrs["target"], size, horizon, known, past)
