import dataclasses
import pickle

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import cdescent as cd
from tests.minimize.common import Spy


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"x0": [[1, 2]]}, "x0 must have one dimension"),
        ({"x0": []}, "x0 is empty"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is nan"),
        ({"x0": [1, None]}, "x0 must be a rectangular"),
        ({"x0": np.ma.array([1, 2], mask=[0, 1])}, "x0 has masked entries"),
        ({"method": "gradeint"}, "'gradeint' is not one of gradient"),
        ({"jac": "4-point"}, "jac must be"),
        ({"jac": np.ones(2)}, "jac must be"),
        ({"method": "newton", "hess": np.eye(2)}, "hess must be"),
        ({"tol": -1}, "tol must be zero or positive"),
        ({"tol": np.nan}, "tol must be zero or positive"),
        ({"options": {"maxiter": -1}}, "maxiter must be at least 0"),
        ({"options": {"maxiter": np.nan}}, "maxiter must be a whole number"),
        ({"options": {"norm": 0}}, "norm must be"),
        ({"options": {"eps": [1, 2, 3]}}, "eps must be"),
        ({"options": {"c1": 0.95}}, "c1 must be below c2"),
        ({"options": {"hess_inv0": -np.eye(2)}}, "hess_inv0 must be positive definite"),
        ({"options": {"hess_inv0": np.eye(3)}}, "hess_inv0 has shape"),
        ({"options": {"c2": 0.5}, "step": cd.Wolfe()}, "not both"),
        ({"method": "L-BFGS-B", "options": {"maxls": 0}}, "maxls must be at least 1"),
        ({"method": "L-BFGS-B", "options": {"maxcor": 0}}, "maxcor must be at least 1"),
        ({"method": "heavy-ball", "options": {"momentum": 1}}, "momentum must be"),
        ({"method": "gradient", "bounds": [(0, 1)] * 2}, "bounds need"),
        ({"method": "gradient", "constraints": [{"type": "eq", "fun": sum}]}, "constraints need"),
        ({"method": "gradient", "scaling": [1, 1]}, "scaling needs"),
    ],
)
def test_bad_value_is_refused_before_any_work(call, message):
    fun = Spy(rosen)
    with pytest.raises(ValueError, match=message):
        cd.minimize(fun, **{"x0": [1, 2]} | call)
    assert not fun.values


@pytest.mark.parametrize(
    "call",
    [
        {"fun": 3},
        {"x0": [1j, 2]},
        {"x0": ["1", "2"]},
        {"method": 3},
        {"step": 0.1},
        {"step": cd.Exact},
        {"tol": "1e-5"},
        {"callback": 3},
        {"options": ["maxiter"]},
    ],
)
def test_bad_type_is_named(call):
    with pytest.raises(TypeError, match=next(iter(call))):
        cd.minimize(**{"fun": rosen, "x0": [1, 2]} | call)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"fun": lambda x: x}, "fun must return a scalar"),
        ({"fun": lambda x: None}, "fun must return real numbers"),
        ({"fun": lambda x: "1"}, "fun must return real numbers"),
        ({"fun": lambda x: 1j}, "fun must return real numbers"),
        ({"jac": True}, r"must return \(value, gradient\)"),
        ({"jac": lambda x: np.ones(3)}, "jac must return 2 numbers"),
        ({"jac": lambda x: [1, [2, 3]]}, "jac must return real numbers"),
        ({"method": "newton", "hess": lambda x: x}, r"hess must return shape \(2, 2\)"),
        ({"method": "Newton-CG", "hess": lambda x: np.eye(3)}, "hess must return shape"),
        ({"method": "Newton-CG", "hessp": lambda x, v: 1.0}, "hessp must return 2 numbers"),
        ({"fun": cd.Rosenbrock(3)}, "x0 has 2 elements, but this Rosenbrock takes 3"),
        ({"fun": cd.Rosenbrock(), "args": (1,)}, "args must be empty"),
    ],
)
def test_bad_function(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cd.minimize(**{"fun": rosen, "x0": [1, 2], "jac": rosen_der} | call)


@pytest.mark.parametrize(
    ("rule", "parameters"),
    [
        (cd.Constant, {"t": 0}),
        (cd.Constant, {"t": np.inf}),
        (cd.Decreasing, {"power": -1}),
        (cd.Backtracking, {"s": np.nan}),
        (cd.Backtracking, {"alpha": 1}),
        (cd.Backtracking, {"beta": 0}),
        (cd.Goldstein, {"alpha": 0.8}),
        (cd.Wolfe, {"c2": 1}),
        (cd.BarzilaiBorwein, {"form": "medium"}),
        (cd.BarzilaiBorwein, {"memory": 0}),
    ],
)
def test_bad_step_rule(rule, parameters):
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must"):
        rule(**parameters)


def test_step_rules_are_immutable_values():
    rule = cd.Backtracking(np.float32(2), 0.25, 0.5)
    assert {rule, pickle.loads(pickle.dumps(rule)), cd.Backtracking(2)} == {rule}
    with pytest.raises(dataclasses.FrozenInstanceError):
        rule.s = 1
