"""Exact steps on positive definite matrices from the Harwell-Boeing collection and NASA."""

import math

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.sparse import block_diag

import cdescent as cd
from benchmarks.data import sparse_matrix
from cdescent import analysis

CONDITION_NUMBERS = {"mesh3e1": 8.93, "nos4": 1.58e3, "494_bus": 2.42e6, "bcsstk03": 6.79e6}
REDUCTION = 1e-8


def solve_for_ones(name, maxiter):
    A = sparse_matrix(name)
    b = -A @ np.ones(A.shape[0])
    f, tol = cd.Quadratic(A, b), REDUCTION * norm(2 * b)
    call = {"method": "gradient", "step": cd.Exact(), "options": {"maxiter": maxiter}}
    return f, tol, cd.minimize(f, np.zeros(f.n), tol=tol, **call)


@pytest.mark.parametrize(("name", "kappa"), CONDITION_NUMBERS.items())
def test_condition_number(name, kappa):
    A = sparse_matrix(name)
    assert analysis.condition_number(A) == pytest.approx(kappa, rel=3e-3)
    # Copies have the same spectrum, and are too large for the dense route.
    copies = block_diag([A] * (1000 // A.shape[0] + 1))
    assert analysis.condition_number(copies) == pytest.approx(np.linalg.cond(A.toarray()), rel=1e-6)


@pytest.mark.parametrize(("name", "nit"), [("mesh3e1", 51), ("nos4", 10_814)])
def test_converges_within_the_count_of_kantorovich(name, nit):
    f, _, result = solve_for_ones(name, 100_000)
    kappa = CONDITION_NUMBERS[name]
    assert result.success
    assert norm(result.x - 1) <= 1.01 * kappa * REDUCTION * math.sqrt(f.n)
    assert result.nit == pytest.approx(nit, rel=0.03)
    # |g|^2 lies between 2 l and 2 L times f - min f.
    assert result.nit <= math.log(REDUCTION**2 / kappa) / math.log(analysis.kantorovich_rate(f)) + 1


@pytest.mark.parametrize("name", ["494_bus", "bcsstk03"])
def test_an_ill_conditioned_matrix_spends_the_budget_and_says_so(name):
    f, tol, result = solve_for_ones(name, 5000)
    assert (result.success, result.reason, result.nit) == (False, "iteration-budget", 5000)
    assert result.fun == pytest.approx(result.x @ (f.A @ result.x + 2 * f.b), rel=1e-9)
    assert norm(2 * (f.A @ result.x + f.b)) > tol
    lowest = f.b.sum()
    assert 0 < result.fun - lowest <= -lowest * analysis.kantorovich_rate(f) ** 5000
    found = analysis.diagnose(result, f)
    assert found.kind == "unfinished"
    assert found.condition_number == pytest.approx(CONDITION_NUMBERS[name], rel=3e-3)
