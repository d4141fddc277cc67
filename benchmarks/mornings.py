"""Tomorrow's curve from 09:00 today, against that from the night before.

The default model is fitted once, and then updated on each test day.
"""

import argparse
import warnings

import pandas as pd
import tasks

import skfda_ffts as ffts

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", default=["gefcom2014_load"])
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.panels:
        task = tasks.load(name)
        model = ffts.AutoForecaster(
            task.target, known=task.known, past=task.past, progress=False
        )
        size, scores = min(options.days, task.test_size), {}
        for cutoff in (0, 9):
            result = ffts.backtest(
                model, task.panel, size, cutoff=cutoff, level=0.8
            )
            scores[name, cutoff] = ffts.score_forecasts(
                result, metrics=["mae", "coverage"]
            ).iloc[0]
        print(pd.DataFrame(scores).T.round(3), flush=True)
