"""Updates of models whose files were read by earlier releases."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

# What release 0.3.0 kept of an hourly file, and 0.2.0 did not.
CHOICES = {
    "encoding": "utf-8",
    "ends_line": True,
    "time": ["time"],
    "zone": None,
    "clock": "local",
    "stamps": "start",
    "keys": [None, None, []],
    "rest": [],
    "step": 3600.0,
    "decimal": ".",
    "variables": ["v"],
}
NEW_YORK = "America/New_York"


def stored(given, choices, units):
    files = [] if choices is None else [CHOICES | choices]
    reading = {"given": given, "files": files, "masks": [], "asked": {}}
    values = np.random.default_rng(0).uniform(1, 9, (3, 24))
    return xr.Dataset(
        {"v": (("time", "grid"), values, {"units": units} if units else {})},
        {
            "time": pd.date_range("2024-01-31", periods=3),
            "grid": ("grid", np.arange(24.0), {"units": "h"}),
        },
        {"reading": json.dumps(reading)},
    )


QUARTERS = [f"2024-02-03 05:{minute:02},7" for minute in range(0, 60, 15)]


@pytest.mark.parametrize(
    ("given", "choices", "units", "lines"),
    [
        ({}, {"date_order": "%d %m"}, None, ["time,v", "03/02/2024 05:00,7"]),
        ({}, {"stamps": "end"}, None, ["time,v", "2024-02-03 06:00,7"]),
        (
            {},
            {"time": ["End Time"]},
            None,
            ["End Time,v", "2024-02-03 05:00,7"],
        ),
        (
            {},
            {"time": ["date", "hour"], "slots": 24, "first_slot": 1},
            None,
            ["date,hour,v", "2024-02-03,6,7"],
        ),
        (
            {"tz": NEW_YORK},
            {"zone": NEW_YORK, "clock": "utc"},
            None,
            ["time,v", "2024-02-03 10:00,7"],
        ),
        (
            {"tz": NEW_YORK},
            {"zone": NEW_YORK, "time": ["Time (PST)"]},
            None,
            ["Time (PST),v", "2024-02-03 05:00,7"],
        ),
        (
            {},
            {"clock": "offsets", "offsets": [[1706911200, 3600]]},
            None,
            ["time,v", "2024-02-03 05:00+01:00,7"],
        ),
        (
            {"clock": "local"},
            {"clock": "offsets ignored"},
            None,
            ["time,v", "2024-02-03 05:00Z,7"],
        ),
        ({"step": "1h"}, {"step": 900.0}, "kWh", ["time,v [kWh]", *QUARTERS]),
        ({"step": "1h"}, None, None, ["time,v", *QUARTERS]),
    ],
)
def test_an_update_is_read_as_the_stored_rows_were(
    read, given, choices, units, lines
):
    newer = read([*lines, ""], like=stored(given, choices, units))
    assert_array_equal(newer["time"], pd.to_datetime(["2024-02-03"]))
    assert newer["v"][0].to_series().dropna().to_dict() == {5: 7}


def test_a_model_without_a_format_warns_that_it_takes_utc(read):
    panel, text = (
        stored({"tz": NEW_YORK}, None, None),
        "time,v\n2024-02-03 10:00,7",
    )
    with pytest.warns(UserWarning, match="taken as UTC"):
        assert read(text, like=panel)["v"][0, 5] == 7
    assert read(text, like=panel, clock="local")["v"][0, 10] == 7


def test_stored_energy_without_a_kind_does_not_change_its_step(read):
    panel, lines = stored({}, {}, "kWh"), ["time,v [kWh]", *QUARTERS, ""]
    with pytest.raises(ValueError, match="'v' in kWh is unclear"):
        read(lines, like=panel)
    with pytest.warns(UserWarning, match="was summed"):
        assert read(lines, like=panel, kind="amount")["v"][0, 5] == 28
