"""What a run that is out of iterations is told, and pure Newton without derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdescent as cd

BOWL = cd.Quadratic(np.diag([1.0, 5.0]))  # a constant step is stable below 2 / L = 0.2


def advice(fun, x0, step, maxiter=200, method="gradient", **options):
    result = cd.minimize(fun, x0, method=method, step=step, options={"maxiter": maxiter} | options)
    assert result.reason == "iteration-budget"
    said = [words for words in ("too long", "raise s", "Raise maxiter") if words in result.message]
    assert len(said) == 1
    return said[0]


@pytest.mark.parametrize(
    ("fun", "x0", "step"),
    [
        (BOWL, [1, 1], 0.2),
        (BOWL, [1, 1], 0.21),
        (lambda x: BOWL(x), [1, 1], 0.21),
        (lambda x: np.sqrt(1 + x @ x), [3.0], 4),
        (lambda x: abs(x).sum(), [1.05, -0.33], 0.1),
        (cd.Rosenbrock(), [1.01, 1], 0.0021),
    ],
    ids=["cycle", "growth", "differences", "limit cycle", "kink", "across a valley"],
)
def test_a_step_that_is_too_long(fun, x0, step):
    assert advice(fun, x0, cd.Constant(step), 20_000 if step == 0.0021 else 200) == "too long"


def test_heavy_ball_past_its_limit():
    """That is 2 (1 + momentum) / L."""
    assert advice(BOWL, [1, 1], cd.Constant(0.301), method="heavy-ball", momentum=0.5) == "too long"


@pytest.mark.parametrize(
    "step", [cd.Constant(1e-3), cd.Constant(0.199), cd.Decreasing(0.01), cd.Backtracking(1)]
)
def test_more_iterations_would_help(step):
    assert advice(BOWL, [1, 1], step, 8) == "Raise maxiter"


def test_rounding_is_no_cycle():
    shifted = cd.Quadratic([[1, 0.3], [0.3, 5]], [0.7, -1.3])
    result = cd.minimize(shifted, [1, 1], method="gradient", step=cd.Constant(0.19), tol=0)
    assert "too long" not in result.message


@pytest.mark.parametrize("fun", [BOWL, lambda x: BOWL(x), cd.Rosenbrock()])
def test_every_step_is_the_first_trial(fun):
    assert advice(fun, [0.5, 1], cd.Backtracking(s=1e-5)) == "raise s"


def test_newtons_full_step_is_not_too_short():
    assert advice(lambda x: x[0] ** 4, [100], cd.Backtracking(), 5, "newton") == "Raise maxiter"


@pytest.mark.parametrize("centre", [(3000, -5000), (1e6, 3), (0.1, 0.2), (-4e4, 1e-3)])
@pytest.mark.parametrize("offset", [0, 100])
def test_pure_newton_without_derivatives(centre, offset):
    def bowl(x):
        u, v = x - centre
        return u * u + u * v + 2 * v * v + offset

    result = cd.minimize(bowl, [0, 0], method="newton", step=cd.Constant(1))
    assert result.success
    assert result.nit <= 6
    assert_allclose(result.x, centre, rtol=0, atol=1e-5)
