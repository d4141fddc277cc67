import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

import skfda_ffts as ffts

from ..helpers import least_squares

Model = ffts.PrincipalComponentForecaster


def trending(n=40, noise=0.05):
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 7)
    mean = np.arange(3)[:, None, None] - 0.1 * np.arange(n)[:, None] * (
        1 + grid
    )
    coords = {"region": list("abc"), "time": range(n), "grid": grid}
    return xr.DataArray(mean + rng.normal(0, noise, mean.shape), coords), mean


def test_drift_and_var_match_their_formulas():
    panel = ffts.load_el_nino()
    pca = PCA(3).fit(panel["temperature"])
    scores = pca.transform(panel["temperature"])
    found = (
        Model(n_components=3, method="drift")
        .fit(panel)
        .forecast(2)["forecast"]
    )
    assert_allclose(
        found[1:],
        pca.inverse_transform(scores[-1:] + (scores[-1] - scores[0]) / 30),
    )
    model = Model(n_components=3, method="var").fit(panel)
    _, order = model.decomposition_.parts[0].choice
    lagged = np.hstack(
        [scores[order - 1 - lag : 61 - lag] for lag in range(order)]
    )
    expected = least_squares(lagged[:-1], scores[order:], lagged[-1:])
    assert_allclose(
        model.forecast()["forecast"], pca.inverse_transform(expected)
    )


@pytest.mark.parametrize("regions", ["separate", "joint", "multilevel"])
@pytest.mark.parametrize("method", ["ets", "arima", "var", "drift"])
@pytest.mark.slow
def test_every_form_continues_a_trend(method, regions):
    panel, mean = trending()
    model = Model(n_components=1, method=method, regions=regions).fit(
        panel[:, :35]
    )
    assert np.abs(model.forecast(5)["forecast"] - mean[:, 35:]).mean() < 0.06
    later = model.forecast(history=panel[:, 20:39])["forecast"]
    assert np.abs(later - mean[:, 39:]).mean() < 0.06


def test_share_of_variance_gaps_and_too_few_rows():
    panel, _ = trending()
    panel[0, 5, 2] = np.nan
    with pytest.warns(UserWarning, match="Left out 1 training row"):
        model = Model(n_components=0.9, method="drift").fit(panel)
    assert [p.choice[0] for p in model.decomposition_.parts.values()] == [
        1,
        1,
        1,
    ]
    with pytest.raises(ValueError, match="region 'a' has 5 complete up to 5"):
        Model().fit(panel[:1, :6])


def test_smoothing_continues_lines_and_averages_noise():
    panel, mean = trending(noise=0)
    found = (
        ffts.SmoothingForecaster().fit(panel[:, :35]).forecast(5)["forecast"]
    )
    assert_allclose(found, mean[:, 35:], atol=1e-9)
    found = (
        ffts.SmoothingForecaster()
        .fit(trending(noise=0.3)[0][:, :39])
        .forecast()
    )
    assert np.std(found["forecast"].data - mean[:, 39:]) < 0.15
