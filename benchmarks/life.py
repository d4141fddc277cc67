"""AutoForecaster after a year of daily updates, against a new fit.

It is first fitted on three weeks of real load, and then updated each day for
a year. The new fit gets the same rows at once. Both then forecast the next
eight weeks, a day ahead. Name some panels to run only those.
"""

import sys
import warnings

import tasks
import xarray as xr

import skfda_ffts as ffts

PANELS = ["gefcom2014_load", "postcovid_load", "water_bwdf"]
FIRST, YEAR, TEST = 21, 365, 56


def go_on(model, panel, start, stop):
    """Forecast each of some rows and then update; return the forecasts."""
    forecasts = []
    for row in range(start, stop):
        forecasts.append(model.forecast(level=0.9))
        model.update(panel.isel(time=[row]))
    return xr.concat(forecasts, "time")


def compare(name):
    """Print the errors, and the bands, of the old model and the new."""
    panel = xr.load_dataset(tasks.FOLDER / f"panels/{name}.nc")
    target, grown = panel.attrs["target"], FIRST + YEAR
    panel = panel[[target]].tail(time=grown + TEST)
    old = ffts.AutoForecaster(progress=False).fit(panel.head(time=FIRST))
    for row in range(FIRST, grown):
        old.update(panel.isel(time=[row]))
    new = ffts.AutoForecaster(progress=False).fit(panel.head(time=grown))
    errors, coverages = [], []
    for model in (old, new):
        result = go_on(model, panel, grown, grown + TEST)
        actual = panel[target].sel(time=result["time"])
        inside = (result["lower"] <= actual) & (actual <= result["upper"])
        errors.append(float(abs(result["forecast"] - actual).mean()))
        coverages.append(float(inside.where(actual.notnull()).mean()))
    print(
        f"{name}: {errors[0] / errors[1]:.3f} of the new fit's MAE; the 90% "
        "bands cover {:.3f} and {:.3f}".format(*coverages),
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or PANELS:
        compare(name)
