"""Random programs against NumPy, and their derivatives against complex steps."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.jit.support import objective, residuals, values_at

A = np.cos(np.arange(24.0) ** 2).reshape(4, 6)


def assert_agrees(function, t, rng):
    x, v = rng.uniform(-1, 1, (2, 6))

    def jacobian(x):
        return np.transpose([function(x + 1e-30j * unit, t).imag / 1e-30 for unit in np.eye(6)])

    expected = jacobian(x)
    close = {"rtol": 1e-9, "atol": 1e-11 * (1 + abs(expected).max())}
    core = residuals(function, x, t)
    assert_allclose(values_at(core, x), function(x, t), **close)
    assert_allclose(core.jacobian_at(x), expected, **close)
    weights = rng.uniform(-1, 1, core.m)
    scalar = objective(lambda x, t: weights @ function(x, t), x, t)
    assert_allclose(scalar.gradient_at(x), weights @ expected, **close)
    product = weights @ (jacobian(x + 1e-6 * v) - jacobian(x - 1e-6 * v)) / 2e-6
    assert_allclose(scalar.hessian_product_at(x, v), product, atol=1e-6 * (1 + abs(product).max()))


# Every function is smooth and analytic near the real axis, so complex steps differentiate it.
UNARY = [np.sin, np.tanh, np.negative, lambda a: np.exp(np.cos(a)), lambda a: np.log(2 + a * a)]
UNARY += [lambda a: (1 + a**2) ** -0.7, np.sum, np.mean, np.flip, lambda a: np.roll(a, 1)]
UNARY += [lambda a: np.ravel(a)[0], lambda a: A[:, :4] @ (a * np.ones(4)), np.arctan]
BINARY = [np.add, np.subtract, np.multiply, lambda a, b: a / (2 + np.sin(b)), np.dot]
BINARY += [lambda a, b: np.where(A[0, :4] > 0, a, b), lambda a, b: (2 + np.cos(a)) ** np.sin(b)]
LEAVES = [lambda x, t: x[0], lambda x, t: x[5], lambda x, t: x[:4], lambda x, t: x[2:]]
LEAVES += [lambda x, t: t, lambda x, t: t[1], lambda x, t: 0.0, lambda x, t: 1.0]
STEPS = st.tuples(st.sampled_from(UNARY + BINARY), st.integers(0, 99), st.integers(0, 99))


@given(st.lists(STEPS, min_size=1, max_size=14), st.integers(0, 2**32))
def test_random_expressions(steps, seed):
    def function(x, t):
        results = [leaf(x, t) for leaf in LEAVES]
        for operation, *choices in steps:
            operands = [results[-1 - choice % len(results)] for choice in choices]
            results.append(operation(*operands[: 1 + (operation in BINARY)]))
        return np.hstack([x[0], *results[len(LEAVES) :]])

    rng = np.random.default_rng(seed)
    assert_agrees(function, rng.uniform(-1, 1, 4), rng)


# Each changes the square matrix a in place, with the help of b, which may be a view of it.
def add(a, b):
    a += np.sin(b)


def shift(a, b):
    a[1:] = b[:-1]


def scale_columns(a, b):
    a[:, ::2] *= np.cos(b.mean(axis=0))[::2]


def set_element(a, b):
    a[-1, 0] = np.tanh(b[0, -1] + b.sum())


def set_row(a, b):
    a[0] = np.sin(b @ a[-1])


def multiply(a, b):
    a[...] = np.tanh(a @ b.T)


def subtract_column(a, b):
    a -= b[:, :1] * 0.5


def set_diagonal(a, b):
    a[range(len(a)), range(len(a))] = np.exp(-(b[::-1, 0] ** 2))


UPDATES = [add, shift, scale_columns, set_element, set_row, multiply, subtract_column, set_diagonal]
VIEWS = [lambda a: a, lambda a: a.T, lambda a: a[::-1], lambda a: a.T[:, ::-1], lambda a: a.copy()]
OPERANDS = st.tuples(st.integers(0, 2), st.sampled_from(VIEWS))


@given(
    st.lists(st.tuples(st.sampled_from(UPDATES), OPERANDS, OPERANDS), min_size=1, max_size=8),
    st.sampled_from([1, 2, 3, 13]),
    st.integers(0, 2**32),
)
def test_random_updates_through_views(steps, size, seed):
    def function(x, t):
        matrices = [t * x[0] + x[1], np.sin(x[2] * t[0] + x[3:].sum() * t), t + 0 * x[0]]
        for update, *operands in steps:
            update(*(view(matrices[k]) for k, view in operands))
        return np.ravel(np.stack(matrices))

    rng = np.random.default_rng(seed)
    assert_agrees(function, rng.uniform(-1, 1, (size, size)), rng)
