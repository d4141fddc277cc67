"""A year of mornings through the command, with the downloads that really come.

GEFCom2014's load is served as a meter's export: local hour-ending stamps, the
day first, decimal commas, and the last three days up to 09:00. The weather has
a file of its own, in UTC. The job gets them with mishaps, and must end with
the readings and the forecast of a model that got them clean, in Python. A
morning's time is the processor's, without the start of Python.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import skfda_ffts as ffts
from skfda_ffts.cli import main

ZONE = "Europe/Berlin"
HOUR, DAY = pd.Timedelta(hours=1), pd.DateOffset(days=1)
MISHAPS = (
    "late",
    "repeated",
    "provisional",
    "cut short",
    "error page",
    "renamed",
    "killed",
)
REFUSED = ("error page", "renamed")
# Dies when the new model is written, and not yet in place.
KILLED = """
import os, signal, sys
from skfda_ffts.cli import main
os.fsync = lambda file: os.kill(os.getpid(), signal.SIGKILL)
main(sys.argv[1:])
"""


def meter_export(load):
    """Return the text of some readings, whose index is each hour's start."""
    ends = load.index.tz_localize(None) + HOUR
    table = pd.DataFrame({"Hour ending": ends, "load [MW]": load.to_numpy()})
    return table.to_csv(
        index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M"
    )


class Job:
    """A folder with a model, and the source of its downloads.

    ``hours`` has the load and the temperature, on an index in `ZONE`.
    """

    def __init__(self, folder, hours, first_day):
        self.folder, self.hours = Path(folder), hours
        self.model = self.folder / "model.nc"
        self.files = [self.folder / n for n in ("load.csv", "weather.csv")]
        self.download(first_day, hours.index[0])
        flags = f"--tz {ZONE} --clock local --target load --known temperature"
        flags += " --level 0.8"
        self.run("fit", *self.files, "--save", self.model, *flags.split())
        self.twin = ffts.load_model(self.model)

    def download(self, day, since):
        """Write the load up to 09:00, and the weather up to tomorrow's end."""
        load = self.hours["load"][since : day + pd.DateOffset(hour=8)]
        self.files[0].write_text(meter_export(load), "utf-8")
        weather = self.hours["temperature"][since : day + 2 * DAY - HOUR]
        weather.tz_convert("UTC").rename_axis("time").to_csv(self.files[1])

    def run(self, *words, status=0):
        """Run the command, and check its exit status."""
        log = io.StringIO()
        with (
            contextlib.redirect_stdout(log),
            contextlib.redirect_stderr(log),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            found = main([str(word) for word in words])
        if found != status:
            raise RuntimeError(f"{words} ended in {found}: {log.getvalue()}")

    def morning(self, day, mishap=None):
        """Update the model with a day's download, and write the forecast."""
        if mishap == "late":
            return
        meter, output = self.files[0], self.folder / "tomorrow.nc"
        update = ["update", *self.files, "--load", self.model]
        if mishap != "repeated":
            self.download(day, day - 3 * DAY)
        text = meter.read_text("utf-8")
        if mishap == "provisional":  # of hours that no later download has
            wrong = self.hours["load"][day - 3 * DAY :][5:8]
            lines = [meter_export(each) for each in (wrong, wrong + 50)]
            old, new = (each.split("\n", 1)[1] for each in lines)
            self.revision = lines[0]
            text = text.replace(old, new)
        elif mishap == "cut short":
            text = text[: text.rindex(";") + 2]
        elif mishap == "error page":
            text = "<html><body>\n503 Service Unavailable\n</body></html>\n"
        elif mishap == "renamed":
            text = text.replace("load", "demand")
        meter.write_text(text, "utf-8")
        if mishap == "killed":
            command = [sys.executable, "-c", KILLED, *update]
            subprocess.run(command, capture_output=True, check=False)
            if not any(self.folder.glob(".*-draft.*")):
                raise RuntimeError("The run was not killed while it wrote.")
            return
        self.run(*update, "--output", output, status=int(mishap in REFUSED))

    def revise(self):
        """Send the true values of the last provisional readings, alone."""
        path = self.folder / "revision.csv"
        path.write_text(self.revision, "utf-8")
        self.run("update", path, "--load", self.model)

    def live(self, days, mishaps):
        """Yield the seconds and the bytes of each morning."""
        for day, before in zip(days, [None, *days], strict=False):
            start = time.process_time()
            self.morning(day, mishaps.get(day))
            yield time.process_time() - start, self.model.stat().st_size
            if mishaps.get(before) == "provisional":
                self.revise()

    def results(self):
        """Return the model's panel, and its last forecast."""
        forecast = xr.load_dataset(self.folder / "tomorrow.nc")
        return ffts.load_model(self.model).get_panel(), forecast

    def clean_results(self, days):
        """Return those of a model in Python, whose downloads are sound."""
        for day in days:
            self.download(day, day - DAY)
            self.twin.update(ffts.read_panel(self.files, like=self.twin))
        return self.twin.get_panel(), self.twin.forecast(level=0.8)


def draw_mishaps(days, seed=0):
    """Give one to every third day or so; each kind comes as often."""
    rng = np.random.default_rng(seed)
    chosen = [days[i + rng.integers(2)] for i in range(0, len(days) - 4, 3)]
    kinds = rng.permutation(np.resize(MISHAPS, len(chosen)))
    return dict(zip(chosen, kinds.tolist(), strict=True))


def real_hours():
    """Return GEFCom2014's load and mean temperature, as if of `ZONE`."""
    import tasks

    table = pd.read_csv(tasks.FOLDER / "load/gefcom2014_load.csv")
    starts = pd.DatetimeIndex(table["time"], tz="Etc/GMT-1") - HOUR
    temperature = table.filter(regex=r"^w\d").mean(axis=1).round(2)
    hours = pd.DataFrame({"load": table["LOAD"], "temperature": temperature})
    return hours.set_axis(starts.tz_convert(ZONE)).dropna()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mornings", type=int, default=365)
    parser.add_argument("--history", type=int, default=56, help="in days")
    options = parser.parse_args()
    hours = real_hours()
    first = hours.index[0].normalize() + options.history * DAY
    days = list(pd.date_range(first + DAY, periods=options.mornings))
    mishaps = draw_mishaps(days)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        job = Job(folder, hours, first)
        costs = pd.DataFrame(job.live(days, mishaps), columns=["s", "bytes"])
        costs["rows"] = options.history + 2 + costs.index
        plain = costs[[day not in mishaps for day in days]]
        months = plain.groupby(plain.index * 12 // len(costs))
        table = months.mean().assign(longest=months["s"].max())
        print(table.round(2).to_string())
        growth = (table.iloc[-1] / table.iloc[0]).round(2)
        print("last month over first:", growth.to_dict(), flush=True)
        panel, forecast = job.results()
        other_panel, other = job.clean_results(days)
    print("mishaps:", pd.Series(mishaps).value_counts().to_dict())
    print("same readings:", panel.equals(other_panel))
    print("largest difference:", abs(forecast - other).max().to_pandas())
