"""The d = 200 penalty path, beside skglm on the expanded design.

Both follow the same path with warm starts. skglm gets the loosest tolerance
at which its objective is everywhere within 1e-6 of ours. Our time includes
forming the moments; neither includes compiling, nor skglm's its design.
The L1 weights are all 1, because skglm 0.5 cannot vary them within a group.
"""

import time
from dataclasses import replace

import numpy as np
from skglm.datafits import QuadraticGroup
from skglm.penalties import WeightedL1GroupL2
from skglm.solvers import GroupBCD
from threadpoolctl import threadpool_limits

import skfda_ffts as ffts
from skfda_ffts._numerics import fourier
from skfda_ffts._numerics.sample import Sample
from skfda_ffts.regression.sieve._design import SieveDesign, resolve_groups
from skfda_ffts.representation import read_training

data = ffts.make_pfar(600, n_scalars=200, random_state=0)
layout, x, y = read_training(data.X, data.y)
groups = resolve_groups(layout, data.truth["groups"])


def make_design():
    """Return the problem at degree 2."""
    return SieveDesign(layout, groups, Sample(x, y), 2, standardize=False)


def make_problem():
    """Return its moments, with equal weights in the L1 norm."""
    own = make_design().problem
    return replace(own, element_weights=np.ones_like(own.element_weights))


problem = make_problem()
PATH = np.outer(np.geomspace(0.5, 5e-4, 20), problem.largest_penalties())


def ours():
    """Return the objective along the path."""
    own, coefs, objectives = make_problem(), None, []
    for penalties in PATH:
        coefs, _ = own.solve(*penalties, coefs, 1e-6)
        objectives.append(own.objective(coefs, *penalties))
    return np.array(objectives)


def expand():
    """Return the real design, with five columns a term, and the response."""
    features = make_design()._features(x - x.mean(axis=0)).transpose(1, 2, 0)
    units = fourier.to_complex(np.eye(5))
    design = fourier.to_real(features[:, :, None] * units).transpose(
        0, 3, 1, 2
    )
    spectra = (y - y.mean(axis=0)) @ fourier.projection(
        layout.response.grid, 2
    )
    # skglm divides by the number of rows, which is five times ours.
    design = np.asfortranarray(5**0.5 * design.reshape(5 * len(y), -1))
    return design, 5**0.5 * fourier.to_real(spectra).ravel()


def theirs(design, response, tolerance):
    """Return skglm's objective along the path."""
    pointers = (5 * problem.bounds).astype(np.int32)
    indices = np.arange(design.shape[1], dtype=np.int32)
    l1 = problem.element_weights[[0, 1, 1, 2, 2]].T.ravel()
    solver = GroupBCD(tol=tolerance, ws_strategy="fixpoint", max_iter=10_000)
    coefs, objectives = np.zeros(len(indices)), []
    for group, element in PATH:
        weights = (group * problem.group_weights, element * l1)
        penalty = WeightedL1GroupL2(1.0, *weights, pointers, indices)
        datafit = QuadraticGroup(pointers, indices)
        coefs = solver.solve(
            design, response, datafit, penalty, coefs, design @ coefs
        )[0]
        loss = np.mean((response - design @ coefs) ** 2) / 2
        objectives.append(loss + penalty.value(coefs))
    return np.array(objectives)


def timed(function, *arguments):
    """Return a function's result and its seconds."""
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


with threadpool_limits(1):
    expanded = expand()
    for name, arguments in [(ours, ()), (theirs, (*expanded, 1))]:
        _, seconds = timed(name, *arguments)
        print(f"First call of {name.__name__}: {seconds:.1f} s")
    objectives, seconds = timed(ours)
    for tolerance in 10.0 ** -np.arange(3, 9):
        other, other_seconds = timed(theirs, *expanded, tolerance)
        if (gap := np.max(other - objectives)) < 1e-6:
            break
print(
    f"Ours: {seconds:.3f} s. skglm at tol={tolerance:g}: {other_seconds:.1f} s"
)
print(f"Its objective less ours: {min(other - objectives):.1e} to {gap:.1e}")
print(f"Ratio: {other_seconds / seconds:.0f}")
