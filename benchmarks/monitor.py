"""How often `monitor` cries wolf on real panels, and how soon it finds faults.

The default model is fitted once, and then updated and monitored on each of the
last rows. Each fault is planted in one region on three dates, and lasts.
Name some panels to run only those.
"""

import argparse
import copy
import warnings

import numpy as np
import pandas as pd
import tasks

import skfda_ffts as ffts

PANELS = [*tasks.MARKETS, *tasks.OTHER_SIZES, *tasks.TEST_SIZES]
LONGEST = 5  # rows for which a fault is followed
RNG = np.random.default_rng(0)


def noisy(rows, past):
    """Add errors to the readings, thrice as large as a day's usual change."""
    size = float(abs(past.diff("time")).mean())
    return rows + 3 * size * RNG.normal(size=rows.shape)


# What each does to the target's new rows, or the first covariate's.
FAULTS = {
    "stuck": lambda rows, past: 0 * rows + float(past.median()),
    "copied": lambda rows, past: 0 * rows + past.isel(time=-1, drop=True),
    "unit": lambda rows, past: rows / 1000,
    "halved": lambda rows, past: rows / 2,
    "noise": noisy,
    "no data": lambda rows, past: rows * np.nan,
    "covariate": lambda rows, past: rows * 1000,
}


def alerts(model, row):
    """Return each region's, on the morning after a row."""
    model.update(row)
    status = model.monitor(now=row.get_index("time")[0], max_age=1)
    return np.ravel(status["alerts"])


def rows_to_find(model, task, start, fault):
    """Count the rows until a region that had no alert has one."""
    curves = [n for n in task.known + task.past if task.panel[n].ndim > 1]
    if fault == "covariate" and not curves:
        return None
    name = curves[0] if fault == "covariate" else task.target
    panel = task.panel.isel(time=slice(start, start + LONGEST)).copy(deep=True)
    place = {"region": 0} if "region" in panel[name].dims else {}
    past = task.panel[name][place].isel(time=slice(start - 28, start))
    panel[name][place] = FAULTS[fault](panel[name][place], past)
    model = copy.deepcopy(model)
    for count in range(1, LONGEST + 1):
        if alerts(model, panel.isel(time=[count - 1]))[0]:
            return count
    return np.inf


def replay(task, n_rows):
    """Return the number of region-days with an alert, and the delays."""
    end = task.panel.sizes["time"]
    first = end - min(n_rows, task.test_size)
    model = ffts.AutoForecaster(
        task.target, known=task.known, past=task.past, progress=False
    ).fit(task.panel.head(time=first))
    due = list(np.linspace(first + 1, end - 2 * LONGEST, 3))
    found, delays = [], {}
    for row in range(first, end):
        if due and due[0] <= row <= end - LONGEST and not found[-1][0]:
            del due[0]
            for fault in FAULTS:
                if delay := rows_to_find(model, task, row, fault):
                    delays.setdefault(fault, []).append(delay)
        found.append(alerts(model, task.panel.isel(time=[row])))
    texts = pd.Series(np.ravel(found))
    counts = {
        "alerts": (texts != "").sum(),
        "not for gaps": texts.str.contains("lost|stuck|outside|shifted").sum(),
        "for a shift alone": texts.str.fullmatch(".* has shifted: .*").sum(),
    }
    return {"region-days": len(texts), **counts, **delays}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", default=PANELS)
    parser.add_argument("--rows", type=int, default=120)
    parser.add_argument(
        "--earlier", action="store_true", help="on the training periods"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.panels:
        task = tasks.load(name)
        task = task.earlier() if options.earlier else task
        result = replay(task, options.rows)
        print(name, *(f"{k} {v}" for k, v in result.items()), sep=", ")
