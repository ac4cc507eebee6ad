import ctypes
import threading

import numpy as np
import pytest

import cdescent as cd
from tests.batch.common import assert_identical


def valley(x, centre, steepness):
    u = x - centre
    return steepness * (u[1] - u[0] ** 2) ** 2 + u[0] ** 2 - np.log(5 - u[1]) / 100


def wells(x, tilt):
    return (x[0] ** 2 - 1) ** 2 + tilt * x[0]


def assert_as_single(batch, index, single):
    np.testing.assert_array_equal(batch.x[index], single.x)
    np.testing.assert_array_equal(batch.fun[index], single.fun)
    for name in ("nit", "status", "success", "reason"):
        assert getattr(batch, name)[index] == single[name]
    assert batch.message(index) == single.message


CALLS = [
    {"method": name}
    for name in [
        "BFGS",
        "L-BFGS-B",
        "CG",
        "Newton-CG",
        "newton",
        "gradient",
        "scaled-gradient",
        "heavy-ball",
    ]
] + [
    {"method": "nesterov"},
    {"bounds": [(-1, 0.5), (None, 1)]},
    {"method": "gradient", "step": cd.BarzilaiBorwein()},
    {"method": "gradient", "step": cd.Goldstein()},
    {"method": "gradient", "step": cd.Exact()},
    {"method": "heavy-ball", "step": cd.Constant(0.02)},
    {"method": "nesterov", "step": cd.Decreasing(0.05, 0.5)},
    {"tol": 0.0},
]


@pytest.mark.parametrize("call", CALLS, ids=str)
def test_has_the_bits_of_single_calls_whatever_came_before(call):
    rng = np.random.default_rng(0)
    starts, centres = rng.normal(size=(6, 2)), rng.normal(size=(5, 1, 2))
    starts[1], starts[3] = (0, 50), (1e30, 0)
    steepness = np.array([[1.0], [-1], [1e8], [np.nan], [10]])
    call = {**call, "options": {"maxiter": 300}}
    arguments = valley, starts, (centres, steepness)
    batch = cd.minimize_many(*arguments, args_ndim=(1, 0), workers=1, **call)
    assert_identical(batch, cd.minimize_many(*arguments, args_ndim=(1, 0), workers=4, **call))
    assert len(set(batch.reason.flat)) > 1
    jitted = cd.jit(valley)
    for i, j in np.ndindex(5, 6):
        single = cd.minimize(jitted, starts[j], (centres[i, 0], steepness[i, 0]), **call)
        assert_as_single(batch, (i, j), single)


@pytest.mark.parametrize(
    ("objective", "method"),
    [
        (cd.Rosenbrock(3), None),
        (cd.Quadratic(np.diag([1.0, 5, 30]), [1, 2, 3]), "CG"),
        (cd.Quadratic(np.diag([1.0, 5, 30]), [1, 2, 3]), "nesterov"),
        (cd.FermatWeber(np.random.default_rng(1).normal(size=(9, 3))), "weiszfeld"),
    ],
)
def test_built_in_objectives(objective, method):
    starts = np.random.default_rng(0).normal(size=(40, 3))
    batch = cd.minimize_many(objective, starts, method=method, workers=3)
    assert batch.success.all()
    for k, start in enumerate(starts):
        assert_as_single(batch, k, cd.minimize(objective, start, method=method))


def test_shared_and_varying_arguments_mix():
    rng = np.random.default_rng(0)
    matrix, targets = rng.normal(size=(7, 3)), rng.integers(-9, 9, (2, 4, 7))
    batch = cd.minimize_many(
        lambda x, a, b: np.sum((a @ x - b) ** 2),
        np.zeros(3),
        (matrix, targets),
        args_ndim=(None, 1),
        tol=1e-9,
    )
    np.testing.assert_allclose(batch.x, targets @ np.linalg.pinv(matrix).T, atol=1e-8)


def test_best():
    starts = np.array([[np.nan], [2], [-2]])
    batch = cd.minimize_many(wells, starts, ([[0.5], [-0.25], [np.nan]],), args_ndim=0, tol=1e-9)
    assert batch.reason[:, 0].tolist() == ["bad-data"] * 3
    lowest = np.roots([4, 0, -4, 0.5]).min()
    best = batch.best()
    assert best.x == pytest.approx([lowest])
    assert (best.success, best.fun, best.message()) == (
        True,
        batch.fun[0, 2],
        batch.message((0, 2)),
    )
    each = batch.best(axis=-1)
    assert each.x[:2, 0] == pytest.approx([lowest, np.roots([4, 0, -4, -0.25]).max()])
    assert each.success.tolist() == [True, True, False]
    assert each.best().best().fun == best.fun
    with pytest.raises(ValueError, match="no best"):
        cd.minimize_many(wells, np.empty((0, 1)), 0.5).best()


def test_best_prefers_a_minimum_to_a_lower_failure():
    batch = cd.minimize_many(lambda x: x[0] ** 2 - x[0] ** 4 / 8, [[9], [0.1], [-8]])
    assert batch.success.tolist() == [False, True, False]
    assert batch.best().x == pytest.approx([0], abs=1e-5)
    failures = cd.minimize_many(wells, [[3], [2], [4]], 0.0, options={"maxiter": 0})
    assert failures.best().x == [2]


def untraceable(x, c):
    return (np.unique(x)[0] - c) ** 2


def counted(x, c):
    return sum((x[0] - k) ** 2 for k in range(2 * c + 1))


@pytest.mark.parametrize(
    ("fun", "call", "why"),
    [
        (untraceable, {}, "cannot be traced"),
        (counted, {}, r"one value of args\[0\]"),
        (cd.jit(counted), {}, r"one value of args\[0\]"),
        (cd.jit(lambda x, c: (x[0] - c) ** 2), {"jac": lambda x, c: 2 * (x - c)}, "a derivative"),
    ],
)
def test_python_callbacks_come_with_one_warning(fun, call, why):
    centres = np.array([0, 3, 1, 0, 2])
    with pytest.warns(RuntimeWarning, match=why) as caught:
        batch = cd.minimize_many(fun, [0.0], (centres,), args_ndim=0, workers=2, **call)
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_allclose(batch.x[:, 0], centres, atol=1e-4)
    for k, centre in enumerate(centres):
        assert_as_single(batch, k, cd.minimize(fun, [0.0], (centre,), **call))


def test_arguments_need_not_be_numbers():
    with pytest.warns(RuntimeWarning, match=r"args\[0\]"):
        batch = cd.minimize_many(
            lambda x, word: (x[0] - len(word)) ** 2, [0.0], (["a", "abc"],), args_ndim=0
        )
    np.testing.assert_allclose(batch.x, [[1], [3]], atol=1e-5)


def test_a_native_function_stays_on_one_thread_unless_asked():
    threads = set()

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    def parabola(n, x):
        threads.add(threading.get_ident())
        return (x[0] - 3) ** 2

    starts = np.linspace(-9, 9, 500)[:, None]
    batch = cd.minimize_many(parabola, starts)
    assert threads == {threading.get_ident()}
    np.testing.assert_allclose(batch.x, 3, atol=1e-5)
    assert_identical(batch, cd.minimize_many(parabola, starts, workers=2))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"x0": [np.inf]}, ValueError, "x0 must be finite"),
        ({"x0": np.empty((2, 0))}, ValueError, "x0 is empty"),
        ({"method": "Nelder-Mead"}, ValueError, "SciPy's.*BFGS"),
        ({"method": "sideways"}, ValueError, "Unknown solver"),
        ({"hess": print}, ValueError, "uses no hess"),
        ({"args_ndim": (0, 0)}, ValueError, "args_ndim has 2 entries"),
        ({"args_ndim": -1}, ValueError, "args_ndim must be at least 0"),
        ({"args_ndim": 1}, ValueError, r"args\[0\] must have at least 1"),
        (
            {"args": ([1, 2, 3],), "args_ndim": 0},
            ValueError,
            r"x0 has \(2,\), args\[0\] has \(3,\)",
        ),
        ({"args": (np.ones(2),)}, ValueError, "args_ndim"),
        ({"options": {"disp": True}}, ValueError, "disp"),
        ({"fun": cd.Rosenbrock()}, ValueError, "args must be empty"),
    ],
)
def test_bad_arguments(change, error, words):
    with pytest.raises(error, match=words):
        cd.minimize_many(**{"fun": wells, "x0": [[1], [2]], "args": (0.5,)} | change)
