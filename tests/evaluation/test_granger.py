"""Regions that share shocks or seasons, and lead one another or do not."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import skfda_ffts as ffts

N = 300
ROWS = np.arange(N)[:, None]
DAYS = pd.date_range("2023-01-02", periods=N)


def shocks(seed):
    """Return two regions' shocks, with a correlation of 0.7."""
    draws = np.random.default_rng(seed).normal(size=(3, N, 8)).cumsum(axis=2)
    return draws[1:] + 1.5 * draws[0]


def follow(news, *coefs):
    return lfilter([1], np.append(1, np.negative(coefs)), news, axis=0)


def p_values(regions, times=DAYS, **options):
    coords = {"region": ["a", "b"], "time": times, "grid": range(8)}
    panel = xr.DataArray(list(regions), coords)
    return ffts.granger_test(panel, **options)["p_value"].to_numpy()


NULLS = {
    "stationary": lambda a, b: (follow(a, 0.3), follow(b, 0.9)),
    "one wanders": lambda a, b: (follow(a, 0.3), follow(b, 1)),
    "last week matters": lambda a, b: (
        follow(a, 0.3, 0, 0, 0, 0, 0, 0.5),
        follow(b, 0.1, 0, 0, 0, 0, 0, 0.8),
    ),
    "trends": lambda a, b: (a + ROWS / 5, b + ROWS / 3),
    "weekends": lambda a, b: (
        follow(a, 0.7) - 20 * (ROWS % 7 > 4),
        follow(b, 0.7) - 5 * np.arange(8) * (ROWS % 7 > 4),
    ),
}


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.slow
def test_no_link_is_found_where_there_is_none(null):
    lowest = [np.nanmin(p_values(NULLS[null](*shocks(s)))) for s in range(40)]
    assert np.mean(np.less(lowest, 0.05)) <= 0.125


@pytest.mark.slow
def test_a_week_is_found_in_rows_that_have_no_dates():
    lowest = [
        np.nanmin(p_values(NULLS["weekends"](*shocks(seed)), range(N)))
        for seed in range(20)
    ]
    assert np.mean(np.less(lowest, 0.05)) <= 0.15


@pytest.mark.parametrize("difference", [True, False])
def test_a_lead_is_found_through_gaps(difference):
    a, b = NULLS["stationary"](*shocks(0))
    a[1:] += 0.5 * b[:-1]
    a[::17, 3] = b[100:120] = np.nan
    found = p_values([a, b], difference=difference)
    assert found[1, 0] < 0.001 < 0.05 < found[0, 1]


@pytest.mark.parametrize(("n", "lost"), [(19, 0), (25, 0), (80, 0.3)])
@pytest.mark.slow
def test_few_whole_rows_give_no_false_links(n, lost):
    lowest = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=(5, n, 8)).cumsum(axis=2)
        values[:2][rng.random((2, n)) < lost, 0] = np.nan
        coords = {"region": range(5), "time": DAYS[:n], "grid": range(8)}
        found = ffts.granger_test(xr.DataArray(values, coords))["p_value"]
        lowest.append(found.min().item())
    assert np.mean(np.less(lowest, 0.05)) <= 2 / 15
    with pytest.raises(ValueError, match="have 9 to 9 whole rows"):
        ffts.granger_test(xr.DataArray(values, coords)[2:, :9])


def test_a_lead_is_found_among_random_walks_of_fifty_rows():
    found = []
    for seed in range(20):
        steps = np.random.default_rng(seed).normal(size=(4, 50, 8)).cumsum(2)
        steps[1, 1:] += 0.9 * steps[0, :-1]
        coords = {"region": range(4), "time": range(50), "grid": range(8)}
        result = ffts.granger_test(xr.DataArray(steps.cumsum(1), coords))
        found.append(result["p_value"][0, 1] < 0.05)
    assert np.mean(found) >= 0.9


def test_last_week_is_controlled_for_on_ten_weeks_of_rows():
    lowest = []
    for seed in range(60):
        regions = NULLS["last week matters"](*shocks(seed))
        lowest.append(
            np.nanmin(p_values([r[-70:] for r in regions], DAYS[:70]))
        )
    assert np.mean(np.less(lowest, 0.05)) <= 0.1
