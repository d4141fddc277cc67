"""The tasks of ``ablation.py``: training periods of the panels, by setting."""

from dataclasses import dataclass, replace

import numpy as np
import tasks

import skfda_ffts as ffts

NEAR = [
    *tasks.MARKETS,
    *("price_de_2015_2020", "proenfo_gfc14", "ETT_1H", "ETT_15T"),
    *("bizitobs_l2c_1H", "bizitobs_l2c_5T", "water_bwdf", "uci_air_quality"),
    *("bikes_washington", "calls_bank", "solar_gefcom2014"),
    *("wind_gefcom2014", "yields_us_monthly", "fertility_norway"),
    *("mortality_hmd", "lifetable_males", "el_nino", *tasks.OTHER_SIZES),
]
FAR = {
    "gefcom2014_load": 30,
    "isone_gefcom2017": 60,
    "wind_gefcom2014": 30,
    "water_bwdf": 14,
    "NP": 14,
    "proenfo_gfc14": 7,
    "ETT_1H": 14,
    "bikes_washington": 30,
    "yields_us_monthly": 12,
    "mortality_hmd": 8,
}
FEW = [
    *("DE", "water_bwdf", "bikes_washington", "solar_gefcom2014"),
    *("gefcom2014_load", "uci_air_quality", "ETT_1H"),
]
N_REGIONS = 3
# The competitions' rounds begin earlier than the scoreboard's test periods.
LAST_TRAINING_DATE = {
    "wind_gefcom2014": "2012-12-31",
    "water_bwdf": "2022-07-24",
}


@dataclass(frozen=True)
class Trial:
    """A task, the setting that it stands for, and its rows between origins."""

    setting: str
    name: str
    task: tasks.Task
    step: int = 1

    def backtest(self, *, ridge=False, **request):
        """Backtest `AutoForecaster`, or a ridge regression."""
        task = self.task
        model = ffts.AutoForecaster(
            task.target, task.known, task.past, progress=False
        )
        if ridge:
            lags = {task.target: [1, 2]} | dict.fromkeys(task.known, (0,))
            model = ffts.Forecaster(ffts.RidgeRegression(1), task.target, lags)
        return ffts.backtest(
            model,
            task.panel,
            task.test_size,
            task.horizon,
            step=self.step,
            progress=False,
            **request,
        )


def training_task(name):
    """Return a task on the rows before any test, with a few regions."""
    task = tasks.load(name)
    panel = task.earlier().panel
    if name in LAST_TRAINING_DATE:
        panel = panel.sel(time=slice(LAST_TRAINING_DATE[name]))
    if name == "gefcom2014_load":  # which has no load before
        panel = panel.sel(time=slice("2005", None))
    panel = panel.isel(region=slice(N_REGIONS), missing_dims="ignore")
    return replace(task, panel=panel, horizon=1)


def near_trial(name):
    """Forecast one row ahead from up to 120 origins."""
    task = training_task(name)
    size = min(120, task.panel.sizes["time"] // 3)
    return Trial("near", name, replace(task, test_size=size))


def far_trial(name):
    """Forecast weeks or years ahead, from origins over up to 300 rows."""
    task, horizon = training_task(name), FAR[name]
    size = min(300, task.panel.sizes["time"] // 3)
    task = replace(task, test_size=size, horizon=horizon)
    return Trial("far", name, task, max(2, horizon // 3) | 1)


def few_trial(name):
    """Forecast one row ahead while the history grows from 16 to 64 rows."""
    task = training_task(name)
    panel = task.panel.isel(time=slice(-64, None))
    return Trial("few", name, replace(task, panel=panel, test_size=48))


def many_trial(name):
    """Forecast blocks of regions, each of which is a stretch of a series."""
    task = tasks.load(name).earlier()
    series = task.panel[task.target].reset_coords(drop=True)
    n_rows = 112
    stretches = [
        series.isel(time=slice(start, start + n_rows)).drop_vars("time")
        for start in range(0, series.sizes["time"] - n_rows, 35)
    ]
    values = np.concatenate(stretches)
    values = values[np.isfinite(values).mean(axis=(1, 2)) > 0.9][:130]
    panel = (
        series.isel(region=[0] * len(values), time=slice(n_rows))
        .copy(data=values)
        .assign_coords(region=np.arange(len(values)))
        .to_dataset()
    )
    return Trial("many", name, tasks.Task(panel, task.target, 14))


SETTINGS = {
    "near": (near_trial, NEAR),
    "far": (far_trial, FAR),
    "few": (few_trial, FEW),
    "many": (many_trial, ["water_bwdf", "ETT_1H"]),
}
