"""Every direction with every step rule, and what the directions guard against."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdescent as cd
from tests.minimize.theory.problems import descend, ridge, ridge_gradient

A = np.array([[0.6, 0.2, 0], [0.2, 0.5, -0.1], [0, -0.1, 0.4]])
SOLUTION = np.array([1.0, -2, 0.5])
PROBLEMS = {
    "quadratic": {"fun": cd.Quadratic(A, -A @ SOLUTION)},
    "python": {
        "fun": lambda x: (u := x - SOLUTION) @ A @ u + 0.1 * np.log(np.cosh(u)).sum(),
        "jac": lambda x: 2 * A @ (x - SOLUTION) + 0.1 * np.tanh(x - SOLUTION),
    },
}
TEXTBOOK = ["gradient", "scaled-gradient", "newton", "heavy-ball", "nesterov"]
SCIPY = ["CG", "BFGS", "L-BFGS-B", "Newton-CG"]
RULES = [
    cd.Constant(0.5),
    cd.Decreasing(0.9, 0.5),
    cd.Exact(),
    cd.Backtracking(),
    cd.Goldstein(),
    cd.Wolfe(),
    cd.BarzilaiBorwein("long"),
    cd.BarzilaiBorwein("short"),
]


def makes_sense(method, step):
    if isinstance(step, cd.BarzilaiBorwein):
        return method in ("gradient", "scaled-gradient")
    return method != "CG" or not isinstance(step, cd.Constant | cd.Decreasing)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("step", RULES, ids=repr)
@pytest.mark.parametrize("method", TEXTBOOK + SCIPY)
def test_a_pairing_converges_or_is_refused(method, step, problem):
    call = {"x0": [3, 1, -1], "method": method, "step": step} | PROBLEMS[problem]
    if makes_sense(method, step):
        result = cd.minimize(**call)
        assert result.success, result.message
        assert_allclose(result.x, SOLUTION, atol=1e-4)
    else:
        with pytest.raises(ValueError, match=f"step={type(step).__name__}.*no sense.*{method}"):
            cd.minimize(**call)


@pytest.mark.parametrize("step", RULES[2:6], ids=repr)
@pytest.mark.parametrize("method", TEXTBOOK)
def test_each_search_gets_through_rosenbrocks_valley(method, step):
    result = cd.minimize(cd.Rosenbrock(), [-1.2, 1], method=method, step=step)
    assert result.success, result.message
    assert_allclose(result.x, [1, 1], atol=1e-4)


@pytest.mark.parametrize("step", RULES[2:], ids=repr)
def test_a_trial_at_the_mirror_point_does_not_end_a_search(step):
    """Twice the exact step leaves f exactly as it was."""
    result = descend(cd.Quadratic(np.eye(2)), [0.5, 0], step)
    assert result.success, result.message


def test_damped_newton_descends_where_pure_newton_goes_to_the_saddle():
    pure, damped = (
        descend(ridge, [1, 0.1], step, "newton", jac=ridge_gradient)
        for step in (cd.Constant(1), None)
    )
    assert_allclose(pure.x, [0, 0], atol=1e-5)
    assert_allclose(damped.x, [0, 1], atol=1e-5)
    assert (np.diff(damped.history.fun) < 0).all()


def test_pure_newton_reports_a_singular_hessian():
    result = descend(cd.Quadratic([[1, 0], [0, 0]], [0, 1]), [1, 1], cd.Constant(1), "newton")
    assert (result.success, result.reason) == (False, "singular")


def test_momentum_needs_about_the_root_of_the_iterations():
    least, L = 2, 2e4
    f, x0 = cd.Quadratic(np.diag([least, L]) / 2), [1, 1]
    q = (np.sqrt(L) - np.sqrt(least)) / (np.sqrt(L) + np.sqrt(least))
    polyak = cd.Constant(4 / (np.sqrt(L) + np.sqrt(least)) ** 2)
    plain = descend(f, x0, cd.Constant(2 / (L + least)))
    ball = descend(f, x0, polyak, "heavy-ball", options={"momentum": q**2})
    restarted = descend(f, x0, cd.Constant(1 / L), "nesterov")
    rippling = descend(f, x0, cd.Constant(1 / L), "nesterov", options={"restart": False})
    assert ball.success
    assert restarted.success
    assert max(ball.nit, restarted.nit) < plain.nit / 50
    assert restarted.nit < rippling.nit
