import math

import numpy as np
import pytest
from hypothesis import given

import cdescent as cd
from cdescent.analysis import check_gradient
from tests.minimize.theory.problems import rippled, seeds

# The function, its derivative, and the point.
AWKWARD = {
    "tiny scale": (lambda x: np.exp(-x / 2e-9), lambda x: -np.exp(-x / 2e-9) / 2e-9, 1e-9),
    "huge scale": (np.log, lambda x: 1 / x, 1e12),
    "tiny point": (np.exp, np.exp, 1e-30),
    "large offset": (lambda x: 1e7 + x**2, lambda x: 2 * x, 0.3),
    "cancellation": (lambda x: (1e7 + np.sin(x)) - 1e7, np.cos, 0.3),
    "oscillation": (lambda x: np.sin(1e5 * x), lambda x: 1e5 * np.cos(1e5 * x), 0.7),
    "narrow bump": (lambda x: np.exp(-1e8 * x**2), lambda x: -2e8 * x * np.exp(-1e8 * x**2), 1e-4),
    "edge of the domain": (lambda x: math.sqrt(x[0] - 1), lambda x: 0.5 / (x - 1) ** 0.5, 1.0001),
    "single precision": (lambda x: np.float32(x[0] - 4) ** 2, lambda x: 2 * (x - 4), 1.1),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_tells_right_from_one_percent_wrong(name):
    fun, jac, x = AWKWARD[name]
    assert check_gradient(fun, x, jac=jac)
    assert not check_gradient(fun, x, jac=lambda x: 1.01 * jac(x))


@given(seeds)
def test_names_the_wrong_component(seed):
    problem = rippled(seed)
    i = seed % problem.x0.size
    factors = 1 + 1e-4 * (np.arange(problem.x0.size) == i)
    assert check_gradient(problem.fun, problem.x0, jac=problem.jac)
    check = check_gradient(problem.fun, problem.x0, jac=lambda x: factors * problem.jac(x))
    assert check.wrong.tolist() == [i]
    assert f"Component {i} is" in str(check)


def test_a_zero_gradient():
    assert "agrees" in str(check_gradient(cd.Rosenbrock(3), np.ones(3)))
    assert check_gradient(lambda x: x**3, 0, jac=lambda x: 0)
    assert not check_gradient(lambda x: x**3, 0, jac=lambda x: 1e-6)


def test_paired_gradients_args_and_nan():
    assert check_gradient(lambda x, a: (a * x @ x, 2 * a * x), [1, 2], args=3, jac=True)
    assert check_gradient(np.sum, [1, 2], jac=lambda x: [1, np.nan]).wrong.tolist() == [1]


def test_bad_input():
    with pytest.raises(ValueError, match="no gradient to check"):
        check_gradient(np.sum, [1, 2])
    with pytest.raises(ValueError, match="fun must be finite at x"):
        check_gradient(lambda x: np.inf, 1, jac=np.cos)
    with pytest.raises(ValueError, match="both sides of x in component 0"):
        check_gradient(lambda x: math.sqrt(x[0]), 0, jac=np.cos)
    with pytest.raises(ValueError, match="jac"):
        check_gradient(np.sum, [1, 2], jac=lambda x: [1, 1, 1])
