"""Complex intermediates with a real result."""

import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import cdescent as cd
from tests.jit.support import assert_agrees, residuals, value, values_at

X = np.array([0.3, -0.7, 1.1, 0.55, -1.4, 0.9])
W = np.geomspace(0.1, 10, 7)
C = np.exp(1j * np.arange(9.0) ** 2).reshape(3, 3)
UNARY = "sqrt exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh arcsin arccos arctan"
UNARY += " arcsinh arccosh arctanh square reciprocal conjugate negative absolute angle sinc"
SPECIAL = ["wofz", "erf", "erfc", "erfi", "erfcx", "gamma", "loggamma", "digamma"]
FUNCTIONS = [getattr(np, name) for name in UNARY.split()] + [getattr(special, k) for k in SPECIAL]


def both(z):
    return np.append(np.real(z), np.imag(z))


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_each_function_on_arrays_and_scalars(function):
    assert_agrees(lambda x: both(function(x[:3] + 1j * x[3:])), X)
    assert_agrees(lambda x: both(function(x[1] - 1j * x[0])), X[:2])


def filled(x):
    z = np.zeros_like(x, complex)
    z[:3] = x[:3] * C[0]
    z[3] = x[0]
    z[1:] += 2j * x[1:]
    z *= z[0]
    return z


EXPRESSIONS = [
    filled,
    lambda x: x[0] + x[2] / (1 + (1j * W * x[3]) ** x[5]),
    lambda x: 1 / (1 / x[0] + 1j * W * x[2]) + np.tanh(np.sqrt(1j * W * x[3])) / np.sqrt(1j * W),
    lambda x: x[0] * np.exp(1j * x[1]) / (x[2] ** 2 - W**2 - 1j * x[3] * W),
    lambda x: np.hstack([(x[:2] + 1j * x[2]) ** k for k in (-3, -1, 0, 0.5, 1, 2, 7, 1.5, 1j)]),
    lambda x: (1j * np.arange(3.0) * x[0]) ** x[5] + 2 ** (1j * x[0]) + 1j ** x[1],
    lambda x: np.sqrt(x + 0j) + np.log(x.astype(complex)) + np.sqrt(np.conj(x * (1 + 0j))),
    lambda x: np.exp(x[0] + 1j * (x[1] + 0.7)) + (1 + 1j * x[2]) ** (x[0] - 0.3),
    lambda x: np.sqrt(np.concatenate([x, C[0]])[:6]),
    lambda x: C @ x[:3] + (x[3:] * 1j) @ C.T + (C * x[0]).real @ (x[:3] + 1j),
    lambda x: [np.vdot(x[:3] * C[0], C[1]), np.linalg.norm(C * x[:3]), np.var(C * x[3:])],
    lambda x: np.sum(C * x[:3], 0) * np.mean(C + x[0]) + np.prod(C + x[3:], 1),
    lambda x: np.cumsum(x * 1j + 1)[1:] * np.diff(x**2 * 1j) + np.polyval(x, 1j * W[:5]),
    lambda x: np.where(x > 0, 1j * x, x**2) + np.where(x * 1j == 0, 1, 2j) + np.isfinite(x * 1j),
    lambda x: np.linalg.solve(C + np.diag(x[:3]), x[3:]) + np.linalg.inv(C * x[0] + x[1])[0],
    lambda x: np.append(np.convolve(x * 1j + 1, C[0]), np.correlate(C[1] * x[0], x * 1j, "same")),
    lambda x: np.interp(x, [-1, 0, 1], C[0] * x[0]) + np.einsum("ij,j->", C, x[:3]),
    lambda x: (
        complex(x[0], x[1]) * cmath.exp(1j * x[2]) + cmath.sqrt(x[4]) + cmath.phase(x[0] + 1j)
    ),
    lambda x: np.array([[x[0], 1j * x[1]], [1j / x[2], 1]]) @ np.array([1, x[3] * 1j]),
]


@pytest.mark.parametrize("function", EXPRESSIONS)
def test_expression(function):
    assert_agrees(lambda x: both(function(x)), X)


def arithmetic(x):
    z, w = x[:1] + 1j * x[1:2], x[2:3] + 1j * x[3:]
    return np.concatenate([z * w, z / w, np.sqrt(z), np.log(w), z**3])


SIZES = st.floats(1e-90, 1e90) | st.floats(-1e90, -1e-90)
ARITHMETIC = residuals(lambda x: both(arithmetic(x)), np.ones(4))


@given(SIZES | st.just(0.0), SIZES | st.just(0.0), SIZES, SIZES | st.just(0.0))
def test_arithmetic_is_numpys_at_any_scale(a, b, c, d):
    x = np.array([a, b, c, d])
    real, imag = values_at(ARITHMETIC, x).reshape(2, -1)
    assert_allclose((real + 1j * imag)[[0, 1, 2, 4]], arithmetic(x)[[0, 1, 2, 4]], rtol=1e-14)
    assert_allclose(real[3] + 1j * imag[3], arithmetic(x)[3], rtol=1e-14, atol=1e-15)


def test_an_impedance_fit_with_complex_data_among_the_arguments():
    def circuit(p, w):
        return p[0] + p[1] / (1 + (1j * w * p[2]) ** p[3])

    misfit = cd.jit(lambda p, w, z: both(circuit(p, w) - z))
    for truth in [1, 5, 0.7, 0.8], [2, 3, 1.5, 0.9]:
        result = cd.least_squares(misfit, [1, 1, 1, 1], args=(W, circuit(truth, W)))
        assert_allclose(result.x, truth, rtol=1e-6)


def stored_as_real(x):
    y = x.copy()
    y[0] = 1j * x[1]
    return y.sum()


def changed_behind_a_part(x):
    z = x * (1 + 1j)
    real = z.real
    z *= 2
    return real.sum()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x[0] * 1j, "complex value is used as a real one"),
        (lambda x: (x * 1j).astype(float).sum(), "complex value is used as a real one"),
        (stored_as_real, "complex value is used as a real one"),
        (changed_behind_a_part, "Change a copy"),
        (lambda x: (x * 1j).astype("c8").real.sum(), "complex64"),
        (lambda x: special.jv(0, x[0] * 1j).real, "jv of complex values"),
        (lambda x: np.sign(x * 1j).real.sum(), "sign of complex values"),
    ],
)
def test_refusals(function, message):
    with pytest.raises(cd.TraceError, match=message):
        value(function, [1, 2])
