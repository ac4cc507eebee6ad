import numpy as np
import pytest
import scipy.optimize
from scipy.sparse import diags_array

import cdescent as cd
from cdescent.analysis import diagnose
from tests.minimize.theory.problems import CLASSIC, descend, ridge, ridge_gradient

STEEP = cd.Quadratic([[1000, 20], [20, 1]])


@pytest.mark.parametrize(
    "call",
    [
        {"fun": cd.Rosenbrock()},
        {"fun": scipy.optimize.rosen},
        {"fun": scipy.optimize.rosen, "jac": scipy.optimize.rosen_der},
        {"fun": scipy.optimize.rosen, "hess": scipy.optimize.rosen_hess},
        {"fun": scipy.optimize.rosen, "hessp": scipy.optimize.rosen_hess_prod},
    ],
    ids=["compiled", "values", "jac", "hess", "hessp"],
)
def test_the_rosenbrock_run(call):
    found = diagnose(descend(cd.Rosenbrock(), [2, 5], CLASSIC), **call)
    assert found.kind == "minimum"
    assert found.condition_number == pytest.approx(2508, abs=0.5)
    assert found.predicted_rate == pytest.approx((2507 / 2509) ** 2)
    assert 0.99 < found.observed_rate < found.predicted_rate
    assert "2508" in str(found)
    assert "'newton'" in found.advice[-1]


@pytest.mark.parametrize("jac", [ridge_gradient, None])
def test_the_saddle(jac):
    found = diagnose(descend(ridge, [1, 0], CLASSIC, jac=ridge_gradient), ridge, jac=jac)
    assert (found.kind, found.condition_number) == ("saddle", None)
    assert found.curvature == pytest.approx((-1, 1), abs=1e-6)
    assert "saddle" in str(found)
    assert "along (0, 1)" in found.advice[0]


def test_a_maximum():
    f = cd.Quadratic(-np.eye(2))
    assert diagnose(descend(f, [1, 2], cd.Constant(1), "newton"), f).kind == "maximum"


@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: x[0] ** 3, [1]),
        (lambda x: x[0] ** 3, [-1]),
        (lambda x: x[0] ** 2 + x[1] ** 3, [1, 1]),
        (lambda x: x[0] ** 4, [1]),
    ],
)
def test_a_hessian_that_is_about_to_vanish_proves_nothing(fun, x0):
    result = descend(fun, x0, cd.Constant(1), "newton")
    assert result.success
    assert diagnose(result, fun).kind == "degenerate"


def test_a_line_of_minima_is_degenerate():
    f = cd.Quadratic([[1, 3], [3, 9]])
    assert diagnose(descend(f, [1, 1], cd.Exact()), f).kind == "degenerate"


@pytest.mark.parametrize("history", [True, {"every": 7, "x": False}])
def test_the_rate_of_a_constant_step_is_as_predicted(history):
    f = cd.Quadratic(np.diag([1, 2]))
    result = cd.minimize(f, [2, 1], method="gradient", step=cd.Constant(0.1), history=history)
    found = diagnose(result, f)
    assert (found.observed_rate, found.predicted_rate) == pytest.approx((0.64, 0.64), rel=1e-4)
    assert found.advice == ()


def test_scaling_is_advised_and_then_predicted():
    correlation = 20 / 1000**0.5
    plain = diagnose(descend(STEEP, [1, 1000], cd.Exact()), STEEP)
    assert f"{(1 + correlation) / (1 - correlation):.3g}" in plain.advice[0]
    result = descend(STEEP, [1, 1000], cd.Exact(), "scaled-gradient")
    assert diagnose(result, STEEP).predicted_rate is None
    for scaling in ("diagonal", [1, 1000], np.diag([1, 1000]), lambda x: [1, 1000]):
        found = diagnose(result, STEEP, scaling=scaling)
        assert found.predicted_rate == pytest.approx(correlation**2)
        assert not found.advice


def test_a_diverged_run_is_told_the_longest_step():
    f = cd.Quadratic(np.diag([1, 2]))
    found = diagnose(descend(f, [2, 1], cd.Constant(100)), f)
    assert found.kind == "unfinished"
    assert (found.observed_rate, found.predicted_rate) == pytest.approx((399**2, 399**2))
    assert "2/L = 0.5" in found.advice[0]


def test_other_failures():
    wrong = cd.minimize(lambda x: x @ x, [1, 2], jac=lambda x: -2 * x)
    assert "check_gradient" in str(diagnose(wrong, lambda x: x @ x))
    found = diagnose(descend(lambda x: np.nan, [1], CLASSIC), lambda x: np.nan)
    assert (found.kind, found.curvature, found.observed_rate) == ("unfinished", None, None)
    assert "domain" in found.advice[0]


def test_a_result_of_scipy():
    result = scipy.optimize.minimize(scipy.optimize.rosen, [2, 5], jac=scipy.optimize.rosen_der)
    found = diagnose(result, scipy.optimize.rosen)
    assert (found.kind, found.observed_rate, found.predicted_rate) == ("minimum", None, None)
    assert "history=True" in str(found)


def test_variables_held_by_bounds_do_not_make_a_saddle():
    f, bounds = cd.Quadratic(np.diag([1, -1])), [(None, None), (-1, 1)]
    found = diagnose(cd.minimize(f, [1, 0.5], bounds=bounds), f, bounds=bounds)
    assert (found.kind, found.curvature) == ("minimum", (2, 2))
    corner = [(1, 2), (0.5, 1)]
    assert diagnose(cd.minimize(f, [2, 0.5], bounds=corner), f, bounds=corner).kind == "minimum"


@pytest.mark.parametrize("compiled", [True, False])
def test_many_variables_need_no_dense_hessian(compiled):
    d = np.r_[1, np.linspace(3, 7, 19_998), 10]
    call = {"fun": lambda x: d @ x**2, "jac": lambda x: 2 * d * x}
    call = {"fun": cd.Quadratic(diags_array(d))} if compiled else call
    found = diagnose(cd.minimize(x0=np.ones(d.size), method="CG", **call), **call)
    assert (found.kind, found.condition_number) == ("minimum", pytest.approx(10))


def test_bad_input():
    with pytest.raises(TypeError, match="result must be"):
        diagnose(STEEP, descend(STEEP, [1, 1], cd.Exact()))
    with pytest.raises(ValueError, match="has 2 elements"):
        diagnose(descend(STEEP, [1, 1], cd.Exact()), cd.Rosenbrock(3))
