"""Regressors and transformers take a panel's arrays, and keep their labels."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

import skfda_ffts as ffts

REGRESSORS = [
    ffts.FactorRegression(2),
    ffts.PointwiseRegression(),
    ffts.RidgeRegression(),
    ffts.SemiFunctionalRegression(),
    ffts.SieveRegression(degree=2, group_penalty=0.01, element_penalty=0.01),
    ffts.TikhonovRegression(),
    ffts.TriangulatedRegression(sparsity=0, roughness=1e-3),
]


@pytest.fixture(scope="module")
def market():
    panel = ffts.make_electricity_market(60, random_state=0)
    return panel.isel(grid=slice(None, None, 3))


@pytest.fixture(scope="module")
def regional(market):
    price = market["price"]
    both = xr.concat([price, 100 + 2 * market["load"]], "region")
    return both.assign_coords(region=["south", "north"]).rename("price")


def fdata(array):
    return array.ffts.to_fdata()


@pytest.mark.parametrize("model", REGRESSORS, ids=lambda m: type(m).__name__)
def test_a_regressor_gives_the_numbers_of_fdata_with_labels(model, market):
    X, y = market["load"][:-1], market["price"][1:]
    expected = model.fit(fdata(X), fdata(y)).predict(fdata(X))
    score = model.score(fdata(X), fdata(y))
    predicted = model.fit(X, y).predict(X)
    xr.testing.assert_identical(
        predicted,
        y.copy(data=expected.data_matrix[..., 0]).assign_coords(time=X.time),
    )
    assert model.score(X, y) == pytest.approx(score)
    assert list(model.kernels_) == ["load"]


def test_a_dataset_holds_curves_scalars_and_groups_of_scalars(market):
    rng = np.random.default_rng(0)
    X = market[["load"]].assign(
        fuel=("time", rng.normal(size=60)),
        heat=(("station", "time"), rng.normal(size=(2, 60))),
    )
    X = X.assign_coords(station=["hill", "port"])
    y = (3 * X["fuel"] - X["heat"].sel(station="port", drop=True)).rename("y")
    model = ffts.RidgeRegression(alpha=1e-9).fit(X, y)
    assert dict(model.scalar_coefs_) == pytest.approx(
        {"fuel": 3, "heat_hill": 0, "heat_port": -1}, abs=1e-5
    )
    reordered = X.isel(station=[1, 0])
    xr.testing.assert_allclose(model.predict(reordered), y, atol=1e-5)


def test_regions_are_pooled_and_matched_by_label(regional):
    y = (2 * regional).isel(region=[1, 0]).transpose("grid", "time", "region")
    model = ffts.PointwiseRegression().fit(regional, y)
    xr.testing.assert_allclose(model.predict(regional), 2 * regional)
    assert model.score(regional, y) == pytest.approx(1)
    assert ffts.integrated_r2_score(y, 2 * regional) == 1
    with pytest.raises(ValueError, match="only one of them has that"):
        model.fit(regional[:, :30], y.isel(region=0))
    with pytest.raises(ValueError, match="only one of them has 'north'"):
        model.fit(regional, y.sel(region=["south"]))


def test_axes_and_a_reversed_grid_are_matched_by_label(market):
    curves = market[["load", "price"]].to_dataarray("sensor", name="signal")
    model = ffts.RidgeRegression().fit(curves[:, :-1], curves[:, 1:])
    predicted = model.predict(curves)
    assert predicted.dims == ("time", "grid", "sensor")
    assert list(predicted["sensor"]) == ["load", "price"]
    xr.testing.assert_allclose(model.predict(curves[::-1, :, ::-1]), predicted)


def test_one_date_a_kernel_and_a_band_keep_their_labels(market):
    price = market["price"]
    model = ffts.TikhonovRegression().fit(price[:-1], price[1:])
    predicted = model.predict(price)
    xr.testing.assert_allclose(model.predict(price[-1]), predicted[-1:])
    effect = model.apply_kernel("price", price)
    intercept = model.intercept_.data_matrix[0, :, 0]
    xr.testing.assert_allclose(effect + intercept, predicted)
    lower, upper = model.confidence_band(price)
    assert lower.coords.equals(price.coords)
    assert (lower < upper).all()


@pytest.mark.parametrize(
    "model", [ffts.DynamicFPCA(2), ffts.CrossCovarianceFactors(2)]
)
def test_scores_keep_dates_and_regions_and_go_back(model, regional):
    expected = model.fit_transform(fdata(regional), fdata(regional))
    restored = model.inverse_transform(expected).data_matrix
    scores = model.fit_transform(regional, regional)
    assert scores.dims == ("region", "time", "component")
    assert_allclose(scores.to_numpy().reshape(-1, 2), expected)
    xr.testing.assert_identical(
        model.inverse_transform(scores.sel(component=[2, 1])),
        regional.copy(data=restored.reshape(regional.shape)),
    )


def test_smoothers_return_the_array_with_other_values(market):
    price = market["price"]
    sieve = ffts.FourierSieve(1)
    expected = sieve.fit_transform(fdata(price))(price["grid"].to_numpy())
    smooth = sieve.fit_transform(price)
    xr.testing.assert_allclose(smooth, price.copy(data=expected[..., 0]))
    assert smooth.attrs == price.attrs

    ages = np.arange(40)
    rates = xr.DataArray(
        [-4 + 0.03 * ages] * 2, {"time": [2000, 2001], "grid": ages}
    )
    no_deaths = rates.where(rates["grid"] != 7, -np.inf)
    exposures = xr.ones_like(rates)
    smooth = ffts.MonotoneSmoother().fit_transform(
        no_deaths, exposures=exposures
    )
    xr.testing.assert_allclose(smooth, rates, atol=0.2)


def test_gaps_are_filled_within_each_region(regional):
    gappy = regional.copy()
    gappy[1, 2] = np.nan
    filled = ffts.GapFiller().fit_transform(gappy)
    alone = ffts.GapFiller().fit_transform(fdata(gappy.sel(region=["north"])))
    assert filled.coords.equals(regional.coords)
    assert_allclose(filled.sel(region="north"), alone.data_matrix[..., 0])
    with pytest.raises(ValueError, match="series south, north at fit"):
        ffts.GapFiller().fit(gappy).transform(gappy[::-1])


@pytest.mark.parametrize("last", [ffts.RidgeRegression(), LinearRegression()])
def test_a_pipeline_is_cross_validated_on_arrays(last, market):
    X, y = market["load"], market["price"].mean("grid")
    pipeline = make_pipeline(ffts.DynamicFPCA(2), last)
    assert_allclose(
        cross_val_score(pipeline, X, y, cv=TimeSeriesSplit(2)),
        cross_val_score(pipeline, fdata(X), y.data, cv=TimeSeriesSplit(2)),
    )


def test_bad_arrays_are_refused_with_the_place(market):
    price, model = market["price"], ffts.RidgeRegression()
    with pytest.raises(ValueError, match=r"oldest first.*sortby"):
        model.fit(price[::-1], price[::-1])
    with pytest.raises(ValueError, match="must be named 'grid'"):
        model.fit(price, price.rename(grid="hour"))
    with pytest.raises(ValueError, match="dimension named 'time'"):
        model.fit(price.rename(time="day"), price)
    day = price["time"][3]
    with pytest.raises(ValueError, match=str(day.dt.date.item())):
        model.fit(price.where(price["time"] != day), price)
