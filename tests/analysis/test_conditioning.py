import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse import csr_array, diags_array, eye_array, kronsum
from scipy.sparse.linalg import aslinearoperator

import cdescent as cd
from cdescent import analysis
from tests.minimize.theory.problems import random_matrix, seeds


def laplacian(n):
    """The matrix, and its eigenvalues in closed form."""
    matrix = diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    return matrix, 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2


@pytest.mark.parametrize("form", [np.array, csr_array, aslinearoperator, cd.Quadratic])
@given(seeds)
def test_constants_of_a_known_spectrum(form, seed):
    matrix, least, largest = random_matrix(np.random.default_rng(seed))
    A = form(matrix)
    assert analysis.condition_number(A) == pytest.approx(largest / least)
    assert analysis.curvature_range(A) == pytest.approx((2 * least, 2 * largest))
    assert analysis.safe_step(A).t == pytest.approx(1 / (2 * largest))
    assert analysis.optimal_step(A).t == pytest.approx(1 / (least + largest))


def test_indefinite_singular_and_unsymmetric_matrices():
    assert analysis.condition_number(np.diag([-8, 2, 4])) == 4
    assert analysis.lipschitz_constant(np.diag([-8, 2, 4])) == 16
    assert analysis.condition_number(np.diag([1, 0])) == math.inf
    assert analysis.condition_number([[0]]) == math.inf
    shear = [[1, 1], [0, 1]]
    assert analysis.condition_number(shear) == pytest.approx((3 + 5**0.5) / 2)
    assert analysis.curvature_range(shear) == pytest.approx((1, 3))


@pytest.mark.parametrize("scale", [1, -1e-200, 1e200])
def test_a_large_matrix_with_clustered_ends(scale):
    matrix, values = laplacian(3000)
    assert analysis.condition_number(scale * matrix) == pytest.approx(values[-1] / values[0])


def test_a_large_operator():
    matrix, values = laplacian(40)
    operator = aslinearoperator(kronsum(matrix, matrix))
    assert analysis.curvature_range(operator) == pytest.approx(4 * values[[0, -1]])


def test_large_indefinite_singular_and_unsymmetric_matrices():
    matrix, values = laplacian(1200)
    shifted, sizes = matrix - 1.1 * eye_array(1200), abs(values - 1.1)
    assert analysis.condition_number(shifted) == pytest.approx(sizes.max() / sizes.min())
    assert analysis.condition_number(diags_array(np.arange(1200.0))) > 1e13
    assert analysis.condition_number(diags_array(np.arange(-600.0, 600))) == math.inf
    assert analysis.condition_number(csr_array((1200, 1200))) == math.inf
    rolled = csr_array(diags_array(np.linspace(1, 5, 1200)))[np.roll(np.arange(1200), 1)]
    assert analysis.condition_number(rolled) == pytest.approx(5)
    with pytest.raises(ValueError, match="indefinite LinearOperator"):
        analysis.condition_number(aslinearoperator(diags_array(np.tile([-2.0, 1], 600))))


@pytest.mark.parametrize("form", [csr_array, aslinearoperator])
@pytest.mark.parametrize("scale", [1, -1e100])
def test_the_lipschitz_constant_of_a_large_cluster_is_safe_and_close(form, scale):
    matrix, values = laplacian(20_000)
    A, L = form(scale * matrix), 2 * abs(scale) * values[-1]
    assert L <= analysis.lipschitz_constant(A) <= 1.005 * L
    assert 0.995 <= analysis.safe_step(A).t * L <= 1


@settings(max_examples=20)
@given(seeds)
def test_no_eigenvalue_hides_just_beyond_a_cluster(seed):
    rng = np.random.default_rng(seed)
    values = rng.uniform(rng.uniform(-1, 1), 1, 2000)
    values[rng.integers(2000)] = top = rng.choice([-1, 1]) * (1 + 10 ** rng.uniform(-5, 0))
    found = analysis.lipschitz_constant(aslinearoperator(diags_array(values)))
    assert 1 <= found / (2 * abs(top)) <= 1.005


@pytest.mark.parametrize("values", [[0], [3], [1, 2, -3]])
def test_few_distinct_eigenvalues_give_the_exact_constant(values):
    operator = aslinearoperator(diags_array(np.tile(values, 1500).astype(float)))
    assert analysis.lipschitz_constant(operator) == pytest.approx(2 * abs(values[-1]), rel=1e-11)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@given(seed=seeds)
def test_a_matrix_of_low_rank_has_no_optimal_step(dtype, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 30)
    factor = rng.standard_normal((n - 1, n)) * 10 ** rng.uniform(-12, 12)
    with pytest.raises(ValueError, match="singular to rounding"):
        analysis.optimal_step((factor.T @ factor).astype(dtype))


def test_a_large_condition_number_is_not_singular():
    assert analysis.optimal_step(np.diag([1e-13, 1])).t == pytest.approx(1)


def test_the_optimal_step_of_an_operator_too_clustered_to_resolve():
    values = np.geomspace(1e-12, 1, 1200)
    step = analysis.optimal_step(aslinearoperator(diags_array(1 + values)))
    assert step.t == pytest.approx(1 / 3, rel=5e-3)
    with pytest.raises(ValueError, match="singular"):
        analysis.optimal_step(aslinearoperator(diags_array(np.r_[0, values])))


def test_sensitivity_reaches_its_bound_on_a_large_sparse_matrix():
    first, last = np.eye(2, 1500)[0], np.eye(2, 1500, 1499)[0]
    moved = analysis.sensitivity(diags_array(np.linspace(1, 50, 1500)), last, 0.01 * first)
    assert (moved.change, moved.bound) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (analysis.condition_number, [np.ones((2, 3))], "A must be a square"),
        (analysis.condition_number, [np.ones((0, 0))], "A must be a square"),
        (analysis.lipschitz_constant, [[[1, np.nan], [0, 1]]], "A must be finite"),
        (analysis.condition_number, [aslinearoperator(np.tri(3))], "not symmetric"),
        (analysis.kantorovich_rate, [np.diag([1, -1])], "A must be positive definite"),
        (analysis.optimal_step, [np.diag([1, 0])], "A must be positive definite"),
        (analysis.safe_step, [np.zeros((2, 2))], "A is zero"),
        (analysis.sensitivity, [np.ones((2, 2)), [1, 1], [0, 1]], "A is singular"),
        (analysis.sensitivity, [np.eye(2), [0, 0], [0, 1]], "b is zero"),
        (analysis.sensitivity, [np.eye(2), [1, 0], [1]], "delta_b must have 2"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
