"""The core takes the same steps as the NumPy reference, on random problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import cdescent as cd
from benchmarks.minimize import reference
from tests.minimize.theory.problems import random_matrix, seeds

# Few enough that rounding, which a line search amplifies, stays small.
ITERATIONS = 8


def quadratic(rng):
    A, _, largest = random_matrix(rng)
    b, x0 = rng.standard_normal((2, len(A)))
    return cd.Quadratic(A, b, 1), reference.Quadratic(A, b, 1), x0, 2 * largest


def rosenbrock(rng):
    """Below the valley, where the Hessian is positive definite."""
    n = rng.integers(2, 7)
    return cd.Rosenbrock(n), reference.Rosenbrock(), rng.uniform(1.2, 1.3, n), 3000


def fermat_weber(rng):
    """The points are far out, so the iterates meet no kink."""
    points = np.vstack([np.eye(3), -np.eye(3)]) * 10 + rng.standard_normal((6, 3))
    weights = rng.uniform(1, 2, 6)
    pair = cd.FermatWeber(points, weights), reference.FermatWeber(points, weights)
    return *pair, rng.standard_normal(3), 1.5


def gradient_with(ours, theirs):
    return lambda L, D: ({"method": "gradient", "step": ours(L)}, reference.gradient(), theirs(L))


# (a bound on the curvature, a scaling) -> cdescent's arguments, the reference's direction and step.
METHODS = {
    "constant": gradient_with(lambda L: cd.Constant(1 / L), lambda L: reference.constant(1 / L)),
    "goldstein": gradient_with(lambda L: cd.Goldstein(), lambda L: reference.goldstein()),
    "backtracking": gradient_with(
        lambda L: cd.Backtracking(3, 0.3, 0.6), lambda L: reference.backtracking(3, 0.3, 0.6)
    ),
    **{
        f"decreasing-{power}": gradient_with(
            lambda L, power=power: cd.Decreasing(1 / L, power),
            lambda L, power=power: reference.decreasing(1 / L, power),
        )
        for power in (1, 0.5, 0.7)
    },
    **{
        f"barzilai-borwein-{form}": gradient_with(
            lambda L, form=form: cd.BarzilaiBorwein(form, 3),
            lambda L, form=form: reference.barzilai_borwein(form, 3),
        )
        for form in ("long", "short")
    },
    "scaled": lambda L, D: (
        {"method": "scaled-gradient", "scaling": D},
        reference.scaled(D),
        reference.backtracking(),
    ),
    "diagonal": lambda L, D: (
        {"method": "scaled-gradient"},
        reference.diagonally_scaled(),
        reference.backtracking(),
    ),
    "newton": lambda L, D: (
        {"method": "newton", "step": cd.Backtracking(0.5)},
        reference.newton(),
        reference.backtracking(0.5),
    ),
    "heavy-ball": lambda L, D: (
        {"method": "heavy-ball", "step": cd.Constant(1 / L), "options": {"momentum": 0.6}},
        reference.heavy_ball(0.6),
        reference.constant(1 / L),
    ),
    "nesterov": lambda L, D: (
        {"method": "nesterov"},
        reference.nesterov(),
        reference.backtracking(alpha=0.5),
    ),
    "nesterov-without-restart": lambda L, D: (
        {"method": "nesterov", "step": cd.Constant(1 / L), "options": {"restart": False}},
        reference.nesterov(restart=False),
        reference.constant(1 / L),
    ),
}


def assert_same_run(ours, theirs, x0, call, direction, step):
    options = call.pop("options", {}) | {"maxiter": ITERATIONS}
    result = cd.minimize(ours, x0, options=options, history=True, **call)
    expected = reference.minimize(theirs, x0, direction, step, maxiter=ITERATIONS)
    assert result.nit == expected.nit
    assert_allclose(result.history.x[-1], expected.x, rtol=1e-7, atol=1e-7)
    assert_allclose(result.history.fun[-1], expected.fun, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("problem", [quadratic, rosenbrock, fermat_weber])
@settings(max_examples=8)
@given(seeds)
def test_same_iterates(problem, method, seed):
    rng = np.random.default_rng(seed)
    ours, theirs, x0, L = problem(rng)
    root = rng.standard_normal((x0.size, x0.size))
    assert_same_run(ours, theirs, x0, *METHODS[method](L, root @ root.T + np.eye(x0.size)))


@given(seeds)
def test_same_exact_steps(seed):
    ours, theirs, x0, _ = quadratic(np.random.default_rng(seed))
    call = {"method": "gradient", "step": cd.Exact()}
    assert_same_run(ours, theirs, x0, call, reference.gradient(), reference.exact())
