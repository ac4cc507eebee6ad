"""A program that changes only its import keeps working. SciPy itself is the oracle."""

import ctypes
import inspect
import pickle

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

import cdescent as cd
from tests.minimize.common import Spy, positive_definite, scipy_methods

X0 = [1.3, 0.7, 0.8, 1.9, 1.2]


def test_positional_parameters_and_defaults():
    def positional(function):
        parameters = inspect.signature(function).parameters.values()
        return [(p.name, p.default) for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]

    assert positional(cd.minimize) == positional(so.minimize)


@scipy_methods
def test_result_has_scipy_s_fields(method):
    ours = cd.minimize(rosen, X0, jac=rosen_der, method=method.swapcase())
    theirs = so.minimize(rosen, X0, jac=rosen_der, method=method)
    assert type(ours) is so.OptimizeResult
    assert ours.engine == "cdescent"
    for name, value in theirs.items():
        assert np.shape(ours[name]) == np.shape(value), name
    assert type(ours.get("hess_inv")) is type(theirs.get("hess_inv"))
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    assert_allclose(ours.x, 1, atol=1e-5)
    assert_array_equal(pickle.loads(pickle.dumps(ours)).x, ours.x)


def test_default_method():
    assert isinstance(cd.minimize(rosen, X0).hess_inv, np.ndarray)
    assert isinstance(cd.minimize(rosen, X0, bounds=[(0, 2)] * 5).hess_inv, so.LbfgsInvHessProduct)


@pytest.mark.parametrize("method", ["CG", "BFGS", "L-BFGS-B"])
@pytest.mark.parametrize("form", [None, False, True, "2-point", "3-point", "cs", "function"])
@pytest.mark.parametrize("args", [(3.0,), 3.0])
def test_every_form_of_jac_with_args_and_counts(method, form, args):
    gradient = Spy(lambda x, a: np.sinh(x - a))
    value = Spy(lambda x, a: np.cosh(x - a).sum())
    fun = (lambda x, a: (value(x, a), gradient(x, a))) if form is True else value
    result = cd.minimize(fun, [1, 2], args, method, gradient if form == "function" else form)
    assert result.success
    assert_allclose(result.x, 3, atol=2e-5)
    assert result.nfev == len(value.values)
    if form == "function":
        assert result.njev == len(gradient.values)


HESSIANS = {
    "dense": rosen_hess,
    "list": lambda x: rosen_hess(x).tolist(),
    "sparse": lambda x: scipy.sparse.csr_array(rosen_hess(x)),
    "sparse matrix": lambda x: scipy.sparse.csc_matrix(rosen_hess(x)),
    "operator": lambda x: aslinearoperator(rosen_hess(x)),
}


@pytest.mark.parametrize("method", ["Newton-CG", "newton"])
@pytest.mark.parametrize("form", [*HESSIANS, "hessp", "2-point", "3-point", None])
def test_every_form_of_hessian(method, form):
    spy = Spy(HESSIANS.get(form, rosen_hess_prod))
    given = {"hessp": spy} if form == "hessp" else {"hess": spy if form in HESSIANS else form}
    result = cd.minimize(rosen, X0, jac=rosen_der, method=method, tol=1e-9, **given)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-8)
    assert result.nhev == len(spy.values)
    assert result.nit < 40
    if form in HESSIANS:
        assert result.nhev <= result.nit + 1


def test_newton_cg_needs_a_gradient():
    with pytest.raises(ValueError, match="Jacobian is required"):
        cd.minimize(rosen, X0, method="Newton-CG")


@scipy_methods
def test_both_forms_of_callback_and_return_all(method):
    points, results = [], []
    call = {"jac": rosen_der, "method": method}
    first = cd.minimize(rosen, X0, callback=points.append, **call)
    cd.minimize(
        rosen, X0, callback=lambda intermediate_result: results.append(intermediate_result), **call
    )
    assert len(points) == len(results) == first.nit
    assert_array_equal(points, [result.x for result in results])
    assert [result.fun for result in results] == [rosen(x) for x in points]
    everything = cd.minimize(rosen, X0, options={"return_all": True}, **call).allvecs
    assert_array_equal(everything, [X0, *points])


@scipy_methods
def test_every_documented_option_is_known(method):
    solver = {"CG": "cg", "BFGS": "bfgs", "L-BFGS-B": "lbfgsb", "Newton-CG": "newtoncg"}[method]
    parameters = inspect.signature(getattr(so._minimize, f"_minimize_{solver}")).parameters
    taken = {"args", "jac", "hess", "hessp", "bounds", "callback"}
    options = {
        name: p.default
        for name, p in parameters.items()
        if name not in taken and (p.default is None or isinstance(p.default, int | float))
    }
    assert "maxiter" in options
    result = cd.minimize(rosen, X0, jac=rosen_der, method=method, options=options)
    assert (result.success, result.engine) == (True, "cdescent")


@pytest.mark.parametrize(
    "call",
    [
        {"options": {"colour": 1}},
        {"method": "CG", "options": {"maxcor": 3}},
        {"method": "BFGS", "hess": rosen_hess},
        {"method": "CG", "hessp": rosen_hess_prod},
        {"method": "BFGS", "bounds": [(0, 2)] * 5},
    ],
)
def test_warnings_match(call):
    caught = []
    for minimize in (cd.minimize, so.minimize):
        with pytest.warns((so.OptimizeWarning, RuntimeWarning)) as record:
            minimize(rosen, X0, jac=rosen_der, **call)
        caught.append([(w.category, str(w.message), w.filename) for w in record])
    assert caught[0] == caught[1]


@pytest.mark.parametrize("order", [1, 2, 3, np.inf, -np.inf])
def test_norm_and_gtol_take_precedence_over_tol(order):
    options = {"norm": order, "gtol": 0.01}
    result = cd.minimize(cd.Rosenbrock(5), X0, tol=1e-9, options=options, history=True)
    norms = [np.linalg.norm(rosen_der(x), order) for x in result.history.x]
    assert norms[-1] <= 0.01 < min(norms[:-1])


@pytest.mark.parametrize(
    ("jac", "options", "offsets"),
    [
        (None, {"eps": 0.01}, [0.01, 0.01]),
        (None, {"eps": [0.01, 0.02]}, [0.01, 0.02]),
        ("2-point", {"finite_diff_rel_step": 0.01}, [0.01, 0.05]),
    ],
)
def test_difference_steps(jac, options, offsets):
    fun = Spy(rosen)
    cd.minimize(fun, [0.5, 5], jac=jac, options={"maxiter": 0, **options})
    assert_allclose(np.array(fun.points[1:3]) - [0.5, 5], np.diag(offsets))


@pytest.mark.parametrize("n", [4, 200])
def test_hess_inv0_that_is_exact_solves_a_quadratic_in_one_step(n):
    matrix = positive_definite(np.random.default_rng(0), n, 100)
    inverse = np.linalg.inv(2 * matrix)
    result = cd.minimize(cd.Quadratic(matrix), np.ones(n), options={"hess_inv0": inverse})
    assert (result.success, result.nit) == (True, 1)
    assert_allclose(result.hess_inv, inverse, atol=1e-12)


def test_bfgs_with_exact_steps_finds_the_inverse_hessian():
    matrix = positive_definite(np.random.default_rng(0), 5, 10)
    result = cd.minimize(cd.Quadratic(matrix), np.arange(5), step=cd.Exact())
    assert result.nit == 5
    assert_allclose(result.hess_inv, np.linalg.inv(2 * matrix), atol=1e-10)


def test_large_bfgs_converges_with_a_symmetric_estimate():
    matrix = positive_definite(np.random.default_rng(0), 250, 10)
    result = cd.minimize(cd.Quadratic(matrix), np.ones(250))
    assert_allclose(result.x, 0, atol=1e-5)
    assert_array_equal(result.hess_inv, result.hess_inv.T)


@pytest.mark.parametrize("iterations", range(1, 12))
def test_limited_memory_keeps_the_latest_pairs_in_order(iterations):
    matrix = positive_definite(np.random.default_rng(0), 20, 100)
    options = {"maxcor": 4, "maxiter": iterations}
    result = cd.minimize(
        cd.Quadratic(matrix), np.ones(20), method="L-BFGS-B", options=options, history=True
    )
    moves = np.diff(result.history.x, axis=0)[-4:]
    assert_allclose(result.hess_inv.sk, moves)
    assert_allclose(result.hess_inv.yk, 2 * moves @ matrix, atol=1e-10)


@pytest.mark.parametrize(
    "call",
    [
        {"method": "Nelder-Mead"},
        {"method": "trust-exact", "jac": rosen_der, "hess": rosen_hess},
        {"method": "TNC", "bounds": [(0.5, 2)] * 5},
        {"constraints": {"type": "eq", "fun": lambda x: x.sum() - 4}},
        {"constraints": so.LinearConstraint(np.ones(5), 4, 4)},
        {"method": "Newton-CG", "jac": rosen_der, "hess": "cs"},
        {"method": lambda fun, x0, **_: so.OptimizeResult(x=x0, nfev=0)},
    ],
)
def test_the_rest_is_handed_to_scipy(call):
    ours, theirs = cd.minimize(rosen, X0, **call), so.minimize(rosen, X0, **call)
    assert ours.engine == "scipy"
    assert_array_equal(ours.x, theirs.x)
    assert ours.nfev == theirs.nfev


@pytest.mark.parametrize("method", ["Powell", "SLSQP", "trust-exact"])
@pytest.mark.parametrize(
    "fun", [cd.Rosenbrock(), cd.jit(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)]
)
def test_compiled_objective_lends_scipy_its_derivatives(method, fun):
    result = cd.minimize(fun, [0.5, 0.5], method=method, tol=1e-10)
    assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("method", ["Nelder-Mead", "SLSQP"])
def test_native_function_is_handed_over(method):
    doubles = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, doubles)
    def fun(n, x):
        return (x[0] - 3) ** 2

    @ctypes.CFUNCTYPE(None, ctypes.c_int, doubles, doubles)
    def jac(n, x, out):
        out[0] = 2 * (x[0] - 3)

    assert_allclose(cd.minimize(fun, [1], jac=jac, method=method).x, 3, atol=1e-4)


def test_our_arguments_are_not_dropped_on_handover():
    with pytest.raises(ValueError, match="history needs a compiled method"):
        cd.minimize(rosen, X0, method="Powell", history=True)


def test_scipy_method_in_minimize():
    method = cd.scipy_method("gradient", step=cd.Backtracking(2, 0.25, 0.5))
    method = pickle.loads(pickle.dumps(method))
    assert so.minimize(cd.Rosenbrock(), [2, 5], method=method).nit == 6890
    assert so.minimize(cd.Rosenbrock(), [2, 5], method=method, options={"maxiter": 7}).nit == 7
    seen = []
    result = so.minimize(
        lambda x, a: (a * rosen(x), a * rosen_der(x)),
        [0, 0],
        args=(2,),
        jac=True,
        method=cd.scipy_method(),
        bounds=[(None, 0.5), (None, None)],
        tol=1e-10,
        callback=seen.append,
    )
    assert_allclose(result.x, [0.5, 0.25], atol=1e-10)
    assert (result.engine, len(seen)) == ("cdescent", result.nit)


def test_scipy_method_in_basinhopping():
    result = so.basinhopping(
        lambda x: x @ x / 4 - np.cos(3 * x).sum(),
        [4.0, -4.0],
        niter=60,
        stepsize=2,
        minimizer_kwargs={"method": cd.scipy_method("L-BFGS-B")},
        seed=0,
    )
    assert_allclose(result.x, 0, atol=1e-5)
    assert result.lowest_optimization_result.engine == "cdescent"


def test_scipy_method_in_other_global_optimizers():
    local, box = {"method": cd.scipy_method("L-BFGS-B")}, [(-2, 0.5), (-2, 2)]
    found = so.shgo(rosen, box, minimizer_kwargs=dict(local))
    assert_allclose(found.x, [0.5, 0.25], atol=1e-6)
    found = so.dual_annealing(
        rosen, box, maxiter=20, minimizer_kwargs=local | {"bounds": box}, seed=0
    )
    assert_allclose(found.x, [0.5, 0.25], atol=1e-6)
