import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skfda_ffts import plot_region_scores


@pytest.fixture
def result():
    coords = {"model": ["a", "b"], "region": range(6), "time": range(4)}
    errors = np.random.default_rng(0).normal(size=(2, 6, 4, 2))
    forecast = xr.DataArray(errors, coords | {"horizon": [1, 5]})
    return xr.Dataset(
        {"forecast": forecast, "actual": 0 * forecast[0].drop_vars("model")}
    )


def test_each_violin_has_its_regions_scores(result):
    result["forecast"][:, 0] = np.nan
    axes = plot_region_scores(result).axes[0]
    dots = [line.get_ydata() for line in axes.lines if len(line.get_ydata())]
    expected = abs(result["forecast"][:, 1:]).mean("time")
    assert_allclose(dots, expected.transpose(..., "region").data.reshape(4, 5))
    assert [text.get_text() for text in axes.get_xticklabels()] == ["1", "5"]


def test_a_selection_keeps_its_horizon_and_needs_regions(result):
    axes = plot_region_scores(result.sel(model="a", horizon=5)).axes[0]
    assert [text.get_text() for text in axes.get_xticklabels()] == ["5"]
    with pytest.raises(ValueError, match="several regions"):
        plot_region_scores(result.sel(region=0))
