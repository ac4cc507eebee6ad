"""The fused loop, sliced matrices and threads change no iterate and no count."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der

import cdescent as cd

FIELDS = ("x", "fun", "jac", "nit", "nfev", "njev", "reason", "message")
STEPS = st.one_of(
    st.builds(cd.Constant, st.floats(1e-5, 0.3)),
    st.builds(cd.Decreasing, st.floats(1e-4, 0.1)),
    st.builds(cd.Backtracking, st.floats(1e-3, 50), st.floats(1e-4, 0.5), st.floats(0.1, 0.9)),
    st.just(cd.Exact()),
)


def assert_same(one, other):
    for field in FIELDS:
        assert_array_equal(one[field], other[field], err_msg=field)


def random_sparse(rng, n, per_row):
    rows, columns = rng.integers(n, size=(2, per_row * n))
    half = sp.coo_array((rng.normal(size=rows.size), (rows, columns)), shape=(n, n)).tocsr()
    both = half + half.T
    return sp.csr_array(both + sp.diags_array(abs(both).sum(axis=1) + 0.01))


def grid(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def traced_valley(x):
    return 10 * (x[1] - x[0] ** 2) ** 2 + np.sum((1 - x) ** 2)


TRACED = cd.jit(traced_valley)
OBJECTIVES = {
    "plane": lambda rng, n: (cd.Rosenbrock(), 2),
    "chain": lambda rng, n: (cd.Rosenbrock(n), n),
    "dense": lambda rng, n: (cd.Quadratic(random_sparse(rng, n, 2).toarray(), rng.random(n)), n),
    "indefinite": lambda rng, n: (cd.Quadratic(rng.normal(size=(n, n))), n),
    "sparse": lambda rng, n: (cd.Quadratic(random_sparse(rng, n, 2), rng.random(n)), n),
    "points": lambda rng, n: (cd.FermatWeber(rng.normal(size=(9, n))), n),
    "traced": lambda rng, n: (TRACED, 3),
}


@pytest.mark.parametrize("kind", OBJECTIVES)
@given(st.integers(0, 2**32), st.integers(2, 70), STEPS, st.integers(0, 400), st.integers(0, 12))
def test_fused_runs_equal_the_general_loop(kind, seed, n, step, maxiter, digits):
    rng = np.random.default_rng(seed)
    objective, n = OBJECTIVES[kind](rng, n)
    call = {"x0": rng.normal(size=n), "method": "gradient", "step": step, "tol": 0.1**digits}
    # A budget of evaluations, however large, keeps every iteration in the general loop.
    general = cd.minimize(
        objective, **call, options={"maxiter": maxiter, "maxfun": 10**9}, history={"every": 7}
    )
    assert_same(cd.minimize(objective, **call, options={"maxiter": maxiter}), general)
    recorded = cd.minimize(objective, **call, options={"maxiter": maxiter}, history={"every": 7})
    for column in ("iteration", "x", "fun", "grad_norm", "step"):
        assert_array_equal(getattr(recorded.history, column), getattr(general.history, column))


@pytest.mark.parametrize("n", [40, 1000, 4097, 4098, 9001])
def test_long_chains_backtrack_as_scipys_rosenbrock_does(n):
    x0 = np.random.default_rng(n).uniform(-1, 1, n)
    call = {"method": "gradient", "step": cd.Backtracking(1, 0.25, 0.5), "options": {"maxiter": 12}}
    ours = cd.minimize(cd.Rosenbrock(n), x0, **call)
    theirs = cd.minimize(rosen, x0, jac=rosen_der, **call)
    assert ours.nfev == theirs.nfev
    assert_allclose(ours.x, theirs.x, atol=1e-10)


MATRICES = {
    "grid": lambda rng: grid(67),
    "irregular": lambda rng: random_sparse(rng, 4099, 3),
    "empty rows": lambda rng: sp.csr_array(sp.diags_array(np.arange(50.0) % 3)),
    "unsorted": lambda rng: grid(9)[::-1][:, ::-1],
}


@pytest.mark.parametrize("kind", MATRICES)
def test_sliced_matrices_give_the_same_products(kind):
    rng = np.random.default_rng(0)
    matrix = MATRICES[kind](rng)
    x = rng.normal(size=matrix.shape[0])
    objective = cd.Quadratic(matrix)
    before = objective.gradient(x)
    assert_allclose(before, 2 * (matrix @ x), atol=1e-12)
    call = {"method": "gradient", "step": cd.Constant(1e-3), "options": {"maxiter": 60}}
    first = cd.minimize(objective, x, **call)  # long enough to slice the matrix
    assert_same(cd.minimize(objective, x, **call), first)
    assert_array_equal(objective.gradient(x), before)


@given(st.integers(0, 2**32), st.integers(1, 40), st.booleans(), st.booleans())
def test_the_symmetric_part_of_any_matrix(seed, n, is_symmetric, is_sparse):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.3)
    matrix[0, -1] = matrix[-1, 0] = 1
    matrix = matrix + matrix.T if is_symmetric else matrix
    part = cd.Quadratic(sp.csr_array(matrix) if is_sparse else matrix).A
    assert_array_equal(part.toarray() if is_sparse else part, (matrix + matrix.T) / 2)


def test_the_callers_sparse_matrix_stays_their_own():
    matrix = grid(3)
    objective = cd.Quadratic(matrix)
    matrix.data[:] = 0
    assert objective(np.ones(9)) == 12


@pytest.mark.parametrize(
    ("objective", "call"),
    [
        (lambda: cd.Rosenbrock(400_003), {"method": "gradient"}),
        (lambda: cd.Rosenbrock(400_003), {"method": "L-BFGS-B"}),
        (lambda: cd.Quadratic(grid(301)), {"method": "gradient", "step": cd.Exact()}),
        (lambda: cd.Quadratic(grid(301)), {"method": "CG"}),
    ],
)
def test_any_number_of_workers_gives_the_same_bits(objective, call):
    objective = objective()
    x0 = np.random.default_rng(0).uniform(-1, 1, objective.n)
    one, *others = (
        cd.minimize(objective, x0, options={"maxiter": 30}, workers=workers, **call)
        for workers in (1, 2, 3)
    )
    for other in others:
        assert_same(one, other)


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2"])
@pytest.mark.parametrize("method", ["gradient", "Nelder-Mead"])
def test_bad_workers(workers, method):
    with pytest.raises((TypeError, ValueError), match="workers"):
        cd.minimize(cd.Rosenbrock(), [0, 0], method=method, workers=workers)


@given(st.integers(0, 2**32), st.integers(25, 300), st.floats(-15, 6), st.floats(-6, 6))
def test_no_passing_trial_is_ruled_out(seed, n, spread, first):
    """Long chains screen their trials by a quartic, however near or far the minimum is."""
    x0 = 1 + 10**spread * np.random.default_rng(seed).normal(size=n)
    call = {"method": "gradient", "step": cd.Backtracking(10**first, 0.25, 0.7), "tol": 0}
    screened = cd.minimize(cd.Rosenbrock(n), x0, **call, options={"maxiter": 25})
    one_by_one = cd.minimize(cd.Rosenbrock(n), x0, **call, options={"maxiter": 25, "maxfun": 10**9})
    assert_same(screened, one_by_one)
