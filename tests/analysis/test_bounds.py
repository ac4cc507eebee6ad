import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import cdescent as cd
from cdescent import analysis


@pytest.mark.parametrize(
    ("step", "M"),
    [
        (cd.Constant(0.1), 0.08),
        (cd.Exact(), 1 / 8),
        (cd.Backtracking(2, 0.25, 0.5), 3 / 64),
        (cd.Backtracking(0.1, 0.25, 0.5), 0.025),
        (cd.Goldstein(0.2, 0.7), 0.03),
        (cd.Wolfe(0.1, 0.6), 0.01),
    ],
)
def test_sufficient_decrease(step, M):
    assert analysis.sufficient_decrease(step, L=4) == pytest.approx(M)


def test_bounds_in_numbers():
    assert_allclose(analysis.gradient_bound(8, 0.5, [0, 3, 15]), [4, 2, 1])
    assert analysis.iteration_bound(8, 0.5, 0.25) == 256
    assert analysis.iteration_bound(1, 1, 2.0**-1000) == 2**2000
    assert_allclose(analysis.local_rate_bound(1, [0, 2], least=1, L=5, H=1), [2, 2 * 0.75**2])
    assert analysis.local_rate_bound(7, 1, least=1, L=5, H=0) == 7 * 0.75
    assert analysis.newton_radius(3, 4) == 0.5
    assert analysis.newton_radius(3, 0) == math.inf


@pytest.mark.parametrize("compiled", [True, False])
def test_the_flow_of_a_stiff_quadratic_is_a_matrix_exponential(compiled):
    A, x0, times = np.array([[1000.0, 20], [20, 1]]), np.array([1.0, 2]), [0, 1e-3, 0.5, 4]
    f = cd.Quadratic(A) if compiled else lambda x: x @ A @ x
    expected = [expm(-2 * t * A) @ x0 for t in times]
    assert_allclose(analysis.gradient_flow(f, x0, times), expected, atol=1e-5)
    assert_allclose(analysis.gradient_flow(f, x0, 0), [x0])


def test_a_flow_that_cannot_be_followed_is_an_error():
    with pytest.raises(RuntimeError, match="flow"):
        analysis.gradient_flow(lambda x: -(x**3), 1, [10], jac=lambda x: -3 * x**2)
    with pytest.raises(RuntimeError, match="flow"):
        analysis.gradient_flow(abs, 1, [10], jac=np.sign)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (analysis.sufficient_decrease, [cd.Constant(0.5), 4], "step must be below 2 / L = 0.5"),
        (analysis.sufficient_decrease, [cd.Decreasing(), 4], "no fixed decrease"),
        (analysis.sufficient_decrease, [cd.BarzilaiBorwein(), 4], "no fixed decrease"),
        (analysis.sufficient_decrease, [0.1, 4], "step must be a step rule"),
        (analysis.sufficient_decrease, [cd.Exact(), 0], "L must be positive"),
        (analysis.gradient_bound, [-1, 1, 1], "gap must be"),
        (analysis.gradient_bound, [1, 1, [1, np.nan]], "k must be"),
        (analysis.iteration_bound, [math.inf, 1, 1], "gap must be finite"),
        (analysis.iteration_bound, [1, 1, 0], "tol must be positive"),
        (analysis.local_rate_bound, [2, 1, 1, 5, 1], "distance must be below"),
        (analysis.local_rate_bound, [1, 1, 5, 1, 1], "least must not exceed L"),
        (analysis.gradient_flow, [cd.Rosenbrock(), [0, 0], [1, 0.5]], "times must be increasing"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(*arguments)
