"""Interpolation, convolution, contractions, dense and sparse algebra, and short formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, sparse, special

import cdescent as cd
from tests.jit.support import assert_agrees, gradient, objective, residuals, values, values_at

X = np.array([0.3, -0.7, 1.1, 0.55, -1.4, 0.9])
A = np.cos(np.arange(24.0) ** 2).reshape(4, 6)
GRID = np.array([-1, -0.2, 0.1, 0.1, 0.6, 1])
S = sparse.csr_array(A * (abs(A) > 0.6))


def square(x, n=3):
    return np.outer(x[:n], x[::-1][:n]) + np.cos(np.arange(n * n) ** 2).reshape(n, n) + np.eye(n)


def definite(x, n=3):
    """Only its lower triangle is that of a positive definite matrix."""
    return square(x, n) @ square(x, n).T + np.eye(n) + np.triu(np.ones((n, n)), 1) * x[0]


def accumulate(x):
    y, table = x**2, np.zeros((2, 3))
    np.add.at(y, [0, 0, 5, -1], x[:4])
    np.subtract.at(y[1:], slice(2), x[0])
    np.add.at(table, ([0, 1, 0], [2, 2, 2]), x[3:] ** 3)
    np.add.at(table, 1, x[:3])
    return np.append(y, table)


def flat(*arrays):
    return np.concatenate([np.ravel(array) for array in arrays])


EXPRESSIONS = [
    lambda x: np.interp(x, GRID, A[0]) + np.interp(x[0], GRID, x, left=2),
    lambda x: np.interp(A * 1.2, GRID, x**2, x[0], right=3),
    lambda x: np.interp(A[1], GRID * x[2] + x[0], A[2] * x[1]),
    lambda x: np.interp(x, [0, 1], [2, 5]),
    lambda x: flat(signal.convolve(x[:2], A[0], "same"), signal.fftconvolve(x, x[:4], mode="same")),
    lambda x: np.convolve(np.outer(x, A[:3]).ravel(), np.exp(x[0] * A.ravel()), "same") / 9,
    lambda x: np.einsum("ij,j", A, x) + np.einsum("i,i->", x, x) + np.einsum("ii", square(x)),
    lambda x: np.einsum("ni,ij,nj->n", A - x, np.outer(x, x), A - x, optimize=True),
    lambda x: np.einsum("...i,...i->...", A.reshape(2, 2, 6), np.stack([x, x**2])),
    lambda x: flat(np.einsum("ba", A * x), np.einsum("ij, ij -> j", A, x[None])),
    lambda x: flat(np.tensordot(A, A * x), np.tensordot(x, A, 0), np.tensordot(A, x, (1, 0))),
    lambda x: np.tensordot((A * x).reshape(2, 3, 4), A.reshape(4, 2, 3), ([2, 0], [0, 1])),
    lambda x: flat(np.cross(x[:3], x[3:]), np.cross(A[:, :3], x[3:]), np.cross([0, 0, 1], x[:3])),
    lambda x: np.cross(x.reshape(3, 2), A[:3, :2], axis=0),
    lambda x: flat(np.kron(x[:2], A), np.kron(square(x), x.reshape(2, 3)), np.kron(x[0], x)),
    lambda x: np.linalg.multi_dot([np.linalg.matrix_power(square(x), k) for k in (0, 3, -2)]),
    lambda x: flat(np.linalg.solve(square(x), x[3:]), np.linalg.solve(A[:, :4], A * x)),
    lambda x: flat(np.linalg.solve(square(x, 1), x[1:2]), np.linalg.inv(square(x, 2))),
    lambda x: np.linalg.solve(np.stack([square(x), definite(x)]), x[:3]),
    lambda x: [np.linalg.det(square(x, n)) / n for n in range(1, 7)],
    lambda x: [np.linalg.slogdet(square(x, n)) for n in (1, 2, 5)],
    lambda x: np.linalg.slogdet(np.stack([square(x), -square(x)])).logabsdet,
    lambda x: flat(*[np.linalg.cholesky(definite(x, n)) for n in (1, 2, 5)]),
    lambda x: flat(np.linalg.cholesky(definite(x).T, upper=True), linalg.cholesky(definite(x).T)),
    lambda x: linalg.cho_solve(linalg.cho_factor(definite(x), lower=True), A[:3]),
    lambda x: linalg.solve_triangular(definite(x), x[:3], trans="T") + linalg.det(square(x)),
    lambda x: linalg.solve(definite(x).T, x[3:], assume_a="pos") @ linalg.inv(square(x)),
    lambda x: linalg.solve(square(x), x[3:], assume_a="sym") + linalg.solve(square(x), A[0, :3]),
    lambda x: flat(S @ x, x[:4] @ S, S.T @ (A * x), (A * x) @ S.T, S.dot(x), S.tolil() @ x),
    lambda x: flat(
        sparse.csc_matrix(S) * x, sparse.csr_matrix(S) @ x, sparse.coo_array((2, 6)) @ x
    ),
    lambda x: sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(6, 6)) @ x**2,
    accumulate,
    lambda x: np.block([[np.diag(x[:2]), np.ones((2, 1))], [x[3:5], 2]]),
    lambda x: special.polygamma(1, x + 2) + special.zeta(3, x + 2) + special.comb(x + 4, 2),
    lambda x: flat(
        np.cumprod(x), (A * x).cumprod(0), *np.meshgrid(x[:2], A[0]), *np.broadcast_arrays(x, A)
    ),
    lambda x: np.bincount([0, 3, 3, 1, 0, 3], weights=x**2, minlength=5),
    lambda x: np.sinc(x) + np.sinc(x[0] * np.arange(6)) + np.round(x, 1)[0] * np.round(x),
    lambda x: np.nan_to_num(x * [1, np.nan, 1, 1, 1, 1]) + np.isclose(x, 0.3, atol=0.1),
    lambda x: flat(np.linspace(x[0], x[1], 5), np.linspace(0, x[2], 3, endpoint=False)),
    lambda x: flat(np.pad(x, 2), np.pad(A * x, (1, 2), "reflect"), np.pad(x, 1, constant_values=2)),
    lambda x: flat(
        special.logsumexp(x), special.logsumexp(A * x, 1), special.logsumexp([x, -x], 0)
    ),
    lambda x: special.logsumexp(A * x, axis=1, b=x**2 * [1, 0, 1, 1, 1, 1], keepdims=True),
    lambda x: special.softmax(A * x, axis=1) + special.softmax(x) + special.log_softmax(A * x, 0),
]


@pytest.mark.parametrize("function", EXPRESSIONS)
def test_expression(function):
    assert_agrees(function, X)


@settings(max_examples=25)
@given(
    st.sampled_from([np.convolve, np.correlate]),
    st.sampled_from(["full", "same", "valid"]),
    st.integers(1, 7),
    st.integers(1, 7),
)
def test_convolution_of_any_lengths(function, mode, n, m):
    assert_agrees(lambda x: function(x[:n], x[n:], mode), A.ravel()[: n + m])


@settings(max_examples=25)
@given(st.lists(st.text("ijk", max_size=3), min_size=1, max_size=3), st.data())
def test_einsum_of_any_subscripts(terms, data):
    labels = data.draw(st.permutations(sorted(set("".join(terms)))))
    output = data.draw(st.sampled_from(["", "->", "->" + "".join(labels[:2])]))
    shapes = [[{"i": 2, "j": 3, "k": 1}[label] for label in term] for term in terms]
    picks = [(np.arange(np.prod(s, dtype=int)).reshape(s) + k) % 5 for k, s in enumerate(shapes)]
    assert_agrees(lambda x: np.einsum(",".join(terms) + output, *[x[at] for at in picks]), X)


@pytest.mark.parametrize("table", [A[0], [-np.inf, -np.inf, 0, 1, np.inf, 2], [0, np.nan, 1] * 2])
def test_interp_at_the_knots_and_beyond(table):
    x = np.array([*GRID, -0.5, 0, 0.3, 0.8, -9, 9, np.inf, -np.inf, np.nan])
    core = residuals(lambda x: np.interp(x, GRID, table), np.zeros(x.size))
    assert_array_equal(values_at(core, x), np.interp(x, GRID, table))


def test_interp_has_a_slope_where_every_point_is_on_a_knot():
    t = np.arange(5.0)
    assert_array_equal(gradient(lambda p: np.interp(t + p[0], t, t**2).sum(), [0]), [16])


def test_interp_refuses_points_out_of_order():
    with pytest.raises(cd.TraceError, match="increasing order"):
        values(lambda x: np.interp(x, GRID[::-1], A[0]), X)


def test_a_singular_matrix_has_the_derivative_of_its_determinant():
    assert_allclose(
        gradient(lambda x: np.linalg.det(x.reshape(2, 2)), [1, 2, 2, 4]), [4, -2, -2, 1]
    )


def test_a_failed_factorization_raises_for_the_function_to_catch():
    def loss(p):
        try:
            factor = np.linalg.cholesky(np.array([[1, p[0]], [p[0], 1]]))
        except np.linalg.LinAlgError:
            return 1e3 + p[0] ** 2
        return -np.log(factor[1, 1]) - 10 * p[0]

    for start in 0.0, 3.0:
        result = cd.minimize(cd.jit(loss), [start])
        assert result.fun == pytest.approx(loss(result.x))
        assert_allclose(result.x, (np.sqrt(401) - 1) / 20, rtol=1e-5)


def test_logsumexp_far_out_and_at_ties():
    core = objective(special.logsumexp, np.zeros(3))
    for x in [0, 0, 0], [1e4, 1e4, -1e4], [-1e4, -np.inf, -1e4 + 1]:
        assert core.value_at(np.array(x, float)) == pytest.approx(special.logsumexp(x))
        assert_allclose(core.gradient_at(np.array(x, float)), special.softmax(x))
    assert core.value_at(np.full(3, -np.inf)) == -np.inf
    assert_allclose(gradient(lambda b: special.logsumexp([0, 1], b=b), [1, 0]), [1, np.e])
