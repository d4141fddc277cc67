"""Public competitions, replayed: ``python contests.py water wind``.

`AutoForecaster` is fitted at the first round and updated at the others, on
what the entrants had, with the country's holidays.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
import tasks
import xarray as xr

import skfda_ffts as ffts

DAY = pd.Timedelta("1D")


def rounds(name, schedule, n_levels=0, since=None, last_hour=24):
    """Yield forecasts with what came, for pairs of an origin and some days."""
    panel = xr.load_dataset(tasks.FOLDER / f"panels/{name}.nc").astype(float)
    attrs, panel = panel.attrs, panel.sel(time=slice(since, None))
    known, past = tasks.roles(attrs)
    if last_hour < 24:  # a few weather forecasts are absent from the copy
        for each in known:
            panel[each][:] = pd.DataFrame(panel[each].data).ffill().to_numpy()
    model = ffts.AutoForecaster(
        attrs["target"], known, past, holidays=attrs["country"] or None
    ).set_params(progress=False)
    levels = np.linspace(0, 1, n_levels + 2)[1:-1].round(2)
    for index, (origin, days) in enumerate(schedule):
        seen = panel.sel(time=slice(origin))
        unseen = (seen["time"] == origin) & (seen["grid"] >= last_hour)
        for each in [attrs["target"], *past]:
            seen[each] = seen[each].where(~unseen)
        (model.update if index else model.fit)(seen)
        result = model.forecast(
            (days[-1] - model.origin_).days,
            panel[known] if known else None,
            quantiles=levels if n_levels else None,
        ).sel(time=days)
        yield result.assign(actual=panel[attrs["target"]])


def whole_month(month, lead=0):
    """Return a round whose data end ``lead`` months before a month begins."""
    days = pd.date_range(month.start_time, periods=month.days_in_month)
    return (month - lead).start_time - DAY, days


def pinball(result):
    """Return a round's mean loss."""
    return ffts.score_forecasts(result, metrics="pinball").iloc[0, 0]


def load():
    """GEFCom2014: the gain over last year's load, later months the more."""
    months = map(whole_month, pd.period_range("2011-01", periods=12, freq="M"))
    y = xr.load_dataset(tasks.FOLDER / "panels/gefcom2014_load.nc")["load"]
    gains = []
    for result in rounds("gefcom2014_load", months, 99, "2005"):
        before = y.sel(time=result.indexes["time"] - pd.DateOffset(years=1))
        benchmark = abs(result["actual"] - before.data).mean().item() / 2
        gains.append(1 - pinball(result) / benchmark)
    return np.average(gains, weights=range(1, 13))


def wind():
    """GEFCom2014: the pinball loss."""
    months = map(whole_month, pd.period_range("2013-01", periods=12, freq="M"))
    return np.mean([*map(pinball, rounds("wind_gefcom2014", months, 99))])


def new_england():
    """GEFCom2017's qualifying match: the pinball loss."""
    first = pd.Period("2017-01")
    schedule = [
        whole_month(first + start + extra, 1 + extra)
        for start in range(3)
        for extra in range(2)
    ]
    results = list(rounds("isone_gefcom2017", schedule, 9))
    counts = [each["actual"].count() for each in results]
    return np.average([*map(pinball, results)], weights=counts)


def water():
    """The first day's MAE and largest error, and the later days' MAE."""
    mondays = ["2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06"]
    weeks = [pd.date_range(day, periods=7) for day in mondays]
    scores = []
    for result in rounds("water_bwdf", [(w[0] - DAY, w) for w in weeks]):
        errors = abs(result["forecast"] - result["actual"])
        first, later = errors[:, 0], errors[:, 1:].mean(["time", "grid"])
        parts = first.mean("grid"), first.max("grid"), later
        scores.append([each.mean() for each in parts])
    return np.mean(scores, axis=0)


def post_covid():
    """Day-ahead load, from 08:00 on the day before: the MAE."""
    days = pd.date_range("2021-01-18", periods=30)
    schedule = [(day - DAY, pd.DatetimeIndex([day])) for day in days]
    results = rounds("postcovid_load", schedule, last_hour=8)
    return np.nanmean([abs(r["forecast"] - r["actual"]) for r in results])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for contest in (load, wind, new_england, water, post_covid):
        if contest.__name__ in sys.argv or not sys.argv[1:]:
            start, score = time.process_time(), np.round(contest(), 4)
            seconds = time.process_time() - start
            print(f"{contest.__name__}: {score} in {seconds:.0f} s")
