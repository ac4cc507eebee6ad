"""The vector kernels against mpmath, within the bounds that docs/jit.md states."""

import os
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from _cdescent.linalg.simd.vectors import kernel_path
from tests.jit.support import gradient, objective, residuals, values, values_at

COUNT = int(os.environ.get("CDESCENT_ULP_SAMPLES", 250))
RNG = np.random.default_rng(0)


def between(low, high):
    return RNG.uniform(low, high, COUNT)


def sizes(low, high):
    return 10 ** between(low, high)


def signed(x):
    return x * RNG.choice([-1, 1], x.size)


# The float64 numbers nearest to multiples of pi / 2, where the reduction cancels most.
QUARTER_TURNS = [float(int(k) * mp.mpf("1.5707963267948966192313")) for k in between(1, 6e5)]
ANGLES = np.r_[between(-7, 7), signed(sizes(-300, 8)), between(-1e6, 1e6), QUARTER_TURNS]
NEAR_ONE = np.r_[between(0.5, 2.1), 1 + signed(sizes(-16, -1))]
BASES = np.r_[sizes(-300, 300), NEAR_ONE, between(1.3, 1.42), sizes(-3, 3), -sizes(-3, 3)]
EXPONENTS = np.r_[between(-1, 1), between(-64, 64), between(-999, 999), signed(between(55, 64))]
EXPONENTS = np.r_[EXPONENTS, between(-9, 9), between(-9, 9).round()]

# function: (the bound in ulp, the exact function, the operands)
BOUNDS = {
    np.exp: (2, mp.exp, np.r_[between(-745.1, 709.78), between(-1.1, 1.1)]),
    np.log: (2, mp.log, np.r_[sizes(-323, 308), NEAR_ONE]),
    np.log1p: (2, mp.log1p, np.r_[sizes(-323, 308), -sizes(-20, 0), between(-1, 2)]),
    np.expm1: (3, mp.expm1, np.r_[between(-800, 709), between(-1.1, 1.1), signed(sizes(-323, 0))]),
    np.sin: (3, mp.sin, ANGLES),
    np.cos: (3, mp.cos, ANGLES),
    np.tanh: (3, mp.tanh, np.r_[between(-25, 25), between(-1, 1), signed(sizes(-323, 0))]),
    special.expit: (3, lambda x: 1 / (1 + mp.exp(-x)), np.r_[between(-745, 50), between(-4, 4)]),
    special.erf: (2, mp.erf, np.r_[between(-7, 7), between(0.5, 1.5), signed(sizes(-323, 0))]),
    np.power: (2, mp.power, BASES, EXPONENTS),
    # Where the larger operand is negative, the two terms of the result can cancel.
    np.logaddexp: (
        3,
        lambda a, b: max(a, b) + mp.log1p(mp.exp(-abs(a - b))),
        np.r_[np.zeros(2 * COUNT), between(0, 5)],
        np.r_[between(-745, 800), between(-3, 3), between(-5, 5)],
    ),
}


@pytest.mark.parametrize("function", BOUNDS, ids=lambda function: function.__name__)
def test_errors_are_within_their_bounds(function):
    bound, exact, *operands = BOUNDS[function]
    x = np.concatenate(operands)
    core = residuals(lambda x: function(*np.split(x, len(operands))), np.ones(x.size))
    errors = []
    with mp.workdps(40):
        for y, *point in zip(values_at(core, x), *operands, strict=True):
            wanted = exact(*map(mp.mpf, point))
            errors.append(abs(y - wanted) / np.spacing(abs(float(wanted))))
    assert max(errors) < bound, max(errors)


@pytest.mark.parametrize("function", BOUNDS, ids=lambda function: function.__name__)
def test_a_value_does_not_depend_on_its_neighbours(function):
    _, _, *operands = BOUNDS[function]
    x = np.array(operands)
    core = residuals(lambda x: function(*np.split(x, len(operands))), np.ones(x.size))
    alone = values_at(core, x.ravel())
    for odd in np.nan, -np.inf, 1e300, 0:
        x[:, ::2] = odd
        assert_array_equal(values_at(core, x.ravel())[1::2], alone[1::2])


@pytest.mark.skipif(kernel_path() == "portable", reason="this is that path")
def test_the_bounds_hold_without_fused_multiply_add():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    done = subprocess.run(
        command, env=os.environ | {"CDESCENT_SIMD": "portable"}, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()


@pytest.mark.parametrize("function", [np.sin, np.tanh, np.expm1, np.log1p, special.erf])
def test_zero_keeps_its_sign(function):
    assert np.signbit(values(function, [0.0, -0.0])).tolist() == [False, True]


def test_exp_overflows_and_underflows_where_it_should():
    last = 709.782712893384  # the largest float below log(DBL_MAX)
    x = [last, np.nextafter(last, 1000), -745.13, -745.14, 0]
    assert_allclose(values(np.exp, x), [1.7976931348622732e308, np.inf, 5e-324, 0, 1], rtol=4e-16)


def test_the_slope_of_a_power_that_underflows():
    x = [1e-200, 0.0, 3.0, -2.0]
    wanted = [2e-200, 0, 6, -4]
    assert_allclose(gradient(lambda x, b: np.sum(x**b), x, 2.0), wanted, rtol=1e-15)


@pytest.mark.parametrize("rows", [2, 3, 5, 33, 130, 1100])
@pytest.mark.parametrize("width", [2, 3, 4, 5, 9, 15, 16, 17, 19, 38])
def test_products_of_a_matrix_and_a_vector(rows, width):
    rng = np.random.default_rng(rows + width)
    a, x = rng.normal(size=(rows, width)), rng.normal(size=width)
    wanted = np.sum(np.sin(a @ x)), np.cos(a @ x) @ a
    for product, matrix in (lambda a, x: a @ x, a), (lambda b, x: x @ b, a.T.copy()):
        core = objective(lambda x, a, product=product: np.sum(np.sin(product(a, x))), x, matrix)
        assert_allclose(core.value_at(x), wanted[0], atol=1e-11)
        assert_allclose(core.gradient_at(x), wanted[1], atol=1e-11)


@pytest.mark.parametrize("width", [2, 6, 21])
def test_a_row_that_is_masked_out_has_no_influence(width):
    a = np.cos(np.arange(900.0 * width)).reshape(900, width)
    a[[5, 899], -1] = np.nan, np.inf
    usable, x = np.isfinite(a).all(axis=1), np.ones(width)
    got = gradient(lambda x, a: np.sum(np.where(usable, (a @ x) ** 2, 0)), x, a)
    assert_allclose(got, 2 * (a[usable] @ x) @ a[usable], rtol=1e-11)


def test_a_matrix_that_is_read_in_place_outlives_its_caller_and_serves_each_branch():
    def function(x, a):
        return np.sum((a @ x) ** 2) if x[0] > 0 else np.sum(a * x)

    a, x = np.cos(np.arange(9000.0)).reshape(-1, 9), np.ones(9)
    for start in x, -x:
        core = objective(function, start, np.asfortranarray(a)).for_solve()
        np.ones(a.shape)  # would take the place of a copy that was freed
        assert_allclose(core.gradient_at(x), 2 * (a @ x) @ a, rtol=1e-12)
        assert_allclose(core.gradient_at(-x), a.sum(axis=0), rtol=1e-12)
