import cvxpy as cp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skfda_ffts as ffts
from skfda_ffts.regression.triangulated import _bridge_steps as bridge_steps
from skfda_ffts.regression.triangulated._design import (
    Meshes,
    Predictors,
    Targets,
)
from skfda_ffts.regression.triangulated._estimator import _settings
from skfda_ffts.representation import read_training

from ..helpers import GRID, WEIGHTS, make_panel, make_regression, values

Model = ffts.TriangulatedRegression
HALVES = ffts.Triangulation.regular([0, 0.5, 1], [0, 0.5, 1])


@pytest.fixture(scope="module")
def data():
    return ffts.make_sparse_additive(120, n_points=16, random_state=0)


def literal_design(basis, curves, grid):
    """The paper's Psi, with rows weighted for the outer integral."""
    own = curves.grid_points[0]
    table = basis.to_basis()((grid, own), grid=True)[..., 0]
    x = (values(curves) - values(curves).mean(axis=0)) * np.gradient(own)
    design = np.einsum("tv,kuv,u->tuk", x, table, np.gradient(grid) ** 0.5)
    return design.reshape(-1, basis.n_basis)


@pytest.mark.parametrize("smoothness", [0, 1])
def test_without_the_bridge_it_is_constrained_least_squares(smoothness):
    X, y = make_regression()
    rng = np.random.default_rng(0)
    box = [[0, 0], [12, 0], [0, 12], [12, 12]]
    meshes = {
        "past": ffts.Triangulation([*box, *rng.uniform(2, 10, (2, 2))]),
        "load": ffts.Triangulation.regular([0, 5, 12], [0, 4]),
    }
    model = Model(
        meshes,
        degree=3,
        smoothness=smoothness,
        penalty="none",
        roughness=50,
        standardize=False,
    ).fit(X[list(meshes)], y)
    fitted, penalty, conditions = 0, 0, []
    for name, mesh in meshes.items():
        basis = ffts.TriangulatedBasis(mesh, 3)
        gamma = cp.Variable(basis.n_basis)
        fitted += literal_design(basis, X[name].array, GRID) @ gamma
        penalty += cp.quad_form(gamma, cp.psd_wrap(basis.roughness_matrix()))
        conditions.append(basis.continuity_matrix(smoothness) @ gamma == 0)
    centred = values(y) - values(y).mean(axis=0)
    loss = cp.sum_squares((centred * WEIGHTS**0.5).ravel() - fitted)
    cp.Problem(cp.Minimize(loss + 50 * penalty), conditions).solve(cp.CLARABEL)
    found = values(model.predict(X[list(meshes)])) - values(y).mean(axis=0)
    assert_allclose((found * WEIGHTS**0.5).ravel(), fitted.value, atol=1e-4)


@pytest.mark.parametrize("smoothness", [0, 1])
def test_inner_step_matches_cvxpy(data, smoothness):
    layout, x, y = read_training(data.X[["corner"]], data.y)
    meshes = Meshes(
        layout, {"corner": HALVES}, 3, smoothness, standardize=True
    )
    problem = Targets(
        Predictors(meshes, x), y[None], _settings(Model())
    ).problem
    space = meshes.surfaces.items[0].space
    hessian = problem.gram.blocks[0] + 0.01 * space.penalty
    (coefs,), (right,) = problem.smooth(np.array([0.01])), problem.right
    penalty = problem.settings.penalty(space, 0.01)
    weights = bridge_steps.tangent_weights(coefs, space.triangles, penalty)

    gamma = cp.Variable(space.size)
    objective = cp.quad_form(gamma, hessian) - 2 * right @ gamma
    objective += weights @ cp.abs(gamma)
    conditions = [space.conditions @ gamma == 0] * smoothness
    best = cp.Problem(cp.Minimize(objective), conditions).solve(cp.CLARABEL)
    assert 0 < np.sum(np.abs(gamma.value) < 1e-5) < space.size

    slack, spans = right - hessian @ coefs, {}
    for _ in range(3000):
        if smoothness:
            coefs = bridge_steps.constrained_pass(
                space, hessian, right, coefs, weights, spans
            )
        else:
            bridge_steps.lasso_pass(hessian, slack, coefs, weights)
    gamma.value = coefs
    assert objective.value == pytest.approx(best, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("smoothness", [0, 1])
@pytest.mark.parametrize("penalty", ["global", "global+local"])
def test_objective_is_the_papers_and_never_rises(data, penalty, smoothness):
    model = Model(
        HALVES,
        degree=3,
        smoothness=smoothness,
        penalty=penalty,
        sparsity=0.01,
        roughness=1e-4,
        refit=False,
        standardize=False,
        tol=1e-6,
    ).fit(data.X, data.y)
    assert len(model.objective_history_) > 2
    assert (np.diff(model.objective_history_) <= 0).all()
    total = np.sum(values(data.y - model.predict(data.X)) ** 2) / 15
    for kernel in model.kernels_.values():
        (gamma,) = kernel.coefficients
        norms = np.abs(gamma).reshape(8, 10).sum(axis=1)
        total += 1e-4 * gamma @ kernel.basis.roughness_matrix() @ gamma
        total += 0.01 * np.sqrt(80 * norms.sum())
        total += 0.01 * np.sqrt(10 * norms).sum() * (penalty != "global")
        assert (
            abs(kernel.basis.continuity_matrix(smoothness) @ gamma).max()
            < 1e-9
        )
    assert model.objective_history_[-1] == pytest.approx(total)


@pytest.mark.parametrize("smoothness", [0, 1])
def test_what_is_dropped_is_exactly_zero(data, smoothness):
    mesh = ffts.Triangulation.graded((0, 1), None, 3, 1)
    model = Model(
        mesh, degree=3, smoothness=smoothness, sparsity=0.02, roughness=1e-3
    )
    model.fit(data.X, data.y)
    assert list(model.support_.values()) == [True] * 4 + [False] * 3
    assert model.kernels_["idle1"].zero_triangles.all()
    corner = model.kernels_["corner"]
    assert corner([[0.9, 0.9], [0.9, 0.1]]).ravel().tolist() == [0, 0]
    assert corner([[0.05, 0.05]]) > 2
    conditions = corner.basis.continuity_matrix(smoothness)
    assert abs(conditions @ corner.coefficients[0]).max() < 1e-9


def test_refit_is_the_plain_fit_on_what_was_kept(data):
    model = Model(HALVES, penalty="global", sparsity=0.05, roughness=0.01)
    kept = [
        name for name, on in model.fit(data.X, data.y).support_.items() if on
    ]
    plain = Model(HALVES, penalty="none", roughness=0.01).fit(
        data.X[kept], data.y
    )
    assert len(kept) == 4
    assert_allclose(
        values(model.predict(data.X)),
        values(plain.predict(data.X[kept])),
        atol=1e-5,
    )
    shrunk = clone(model).set_params(refit=False).fit(data.X, data.y)
    assert shrunk.score(data.X, data.y) < model.score(data.X, data.y)


def test_local_penalty_recovers_the_shapes_best():
    data = ffts.make_sparse_additive(200, n_points=24, random_state=1)
    grid, errors = data.y.grid_points[0], {}
    for penalty in ("none", "global", "global+local"):
        model = Model(penalty=penalty).fit(data.X, data.y)
        errors[penalty] = [
            np.mean(
                values(
                    model.kernels_[k].to_grid((grid, grid)) - data.kernels[k]
                )
                ** 2
            )
            for k in ("corner", "band", "patches")
        ]
    assert list(model.support_.values()) == [True] * 4 + [False] * 3
    assert (
        errors["global+local"] < np.minimum(errors["none"], errors["global"])
    ).all()


def test_vector_valued_curves():
    data = ffts.make_far(6000, example=2, n_points=11, random_state=0)
    model = Model(penalty="none").fit(data.X, data.y)
    missed = values(model.kernels_["x_lag1"]) - values(data.kernels["x_lag1"])
    assert np.sqrt(np.mean(missed[1:-1, 1:-1] ** 2)) < 0.12


def test_warns_when_it_stops_short(data):
    with pytest.warns(ConvergenceWarning, match="1 of 1 targets"):
        Model(sparsity=0.01, roughness=0.01, max_iter=1).fit(data.X, data.y)


def test_joint_targets_equal_single_fits(regional):
    regressor = Model(sparsity=0.01, roughness=0.02, n_jobs=2)
    lags = {"price": 1, "temperature": 0}
    model = ffts.Forecaster(regressor, "price", lags, regions="joint").fit(
        regional
    )
    joint = model.regressor_["east"]
    sample = model.regressions_.training.samples(1)[1]
    X = joint.layout_.restore(sample.x)
    alone = clone(regressor).fit(
        X, regional.ffts.to_fdata("price", "east")[1:]
    )
    assert_allclose(values(joint.predict(X)), values(alone.predict(X)))


def test_influence_and_its_plots():
    panel = make_panel(200, ["a", "b", "c"])[["price"]]
    noise = np.random.default_rng(0).normal(0, 0.1, (199, 8))
    panel["price"][1, 1:] = 0.8 * panel["price"][0, :-1].data + noise
    panel["price"][1, 0] = panel["price"][1, 1]
    model = ffts.Forecaster(Model(), regions="joint").fit(panel)
    influence = ffts.influence_matrix(model)
    assert influence.dims == ("region", "source")
    spread = np.sqrt(
        panel["price"][0].var("time") @ xr.DataArray(WEIGHTS, dims="grid") / 14
    )
    assert influence.sel(region="b").values.tolist() == [
        pytest.approx(0.8 * float(spread), rel=0.05),
        0,
        0,
    ]
    bars = ffts.plot_influence(model, "b").axes[0]
    assert bars.get_yticklabels()[0].get_text() == "a"
    placed = influence.assign_coords(longitude=("region", [1, 2, 3]))
    assert ffts.plot_influence(placed, "b").axes[0].get_xlabel() == "longitude"
    ax = ffts.plot_sparse_surface(model, "price_lag1[c]", region="b").axes[0]
    assert (ax.collections[-1].get_facecolors()[:, 3] == 1).all()
    with pytest.raises(ValueError, match="regions='joint'"):
        ffts.influence_matrix(clone(model).set_params(regions="pooled"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"triangulation": HALVES}, "triangulation of 'past' spans"),
        ({"triangulation": {"lod": HALVES}}, "names 'lod'"),
        ({"penalty": "local"}, "penalty must be one of"),
        ({"bridge": 1}, "bridge must be below 1"),
        ({"sparsity": -1}, "sparsity must be a number"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        Model(**options).fit(*make_regression())
