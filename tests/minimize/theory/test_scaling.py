"""The forms of `scaling=`, and its errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

import cdescent as cd
from tests.minimize.theory.problems import descend, ridge, ridge_gradient

A = np.array([[1000.0, 20], [20, 1]])
DIAGONAL = np.array([1e-3, 1])


def scaled(scaling):
    return descend(cd.Quadratic(A), [1, 1000], cd.Exact(), "scaled-gradient", scaling=scaling)


FORMS = {
    "default": None,
    "diagonal": "diagonal",
    "vector": DIAGONAL,
    "list": [1, 1000],
    "strided": np.repeat(DIAGONAL, 2)[::2],
    "byte-swapped": DIAGONAL.astype(">f8"),
    "matrix": np.diag(DIAGONAL),
    "sparse": csr_array(np.diag(DIAGONAL)),
    "vector-function": lambda x: DIAGONAL,
    "matrix-function": lambda x: np.diag(DIAGONAL),
    "sparse-function": lambda x: csr_array(np.diag(DIAGONAL)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_scaling_takes_19_steps(form):
    result = scaled(FORMS[form])
    assert (result.success, result.nit) == (True, 19)


def test_the_inverse_hessian_takes_one_step():
    assert scaled(np.linalg.inv(A)).nit == 1


def test_a_function_sees_each_iterate_and_cannot_change_it():
    seen = []

    def scaling(x):
        seen.append(x.copy())
        x[:] = np.nan
        return DIAGONAL

    result = scaled(scaling)
    assert result.nit == 19
    assert_allclose(seen, result.history.x[:-1])


BAD = {
    "negative entry": ([1, -1], "positive definite"),
    "zero entry": ([0, 1], "positive definite"),
    "indefinite": ([[1, 2], [2, 1]], "positive definite"),
    "singular": ([[1, 1], [1, 1]], "positive definite"),
    "sparse indefinite": (csr_array([[1.0, 2], [2, 1]]), "positive definite"),
    "not symmetric": ([[2, 1], [0, 2]], "not symmetric"),
    "nan": ([1, np.nan], "finite"),
    "infinite": ([[1, 0], [0, np.inf]], "finite"),
    "long": ([1, 1, 1], "2 elements"),
    "empty": ([], "2 elements"),
    "large": (np.eye(3), "shape"),
    "oblong": (np.ones((2, 3)), "square"),
}


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("name", BAD)
def test_a_bad_scaling_is_an_error(name, as_function):
    value, cause = BAD[name]
    with pytest.raises(ValueError, match=f"scaling.*{cause}"):
        scaled((lambda x: value) if as_function else value)


def test_other_mistakes():
    with pytest.raises(ValueError, match="scaling must be.*'jacobi'"):
        scaled("jacobi")
    with pytest.raises(TypeError, match="scaling.*real"):
        scaled([1j, 1])
    with pytest.raises(TypeError, match="scaling.*LinearOperator"):
        scaled(aslinearoperator(np.eye(2)))
    with pytest.raises(ValueError, match="scaling needs method='scaled-gradient'"):
        cd.minimize(cd.Quadratic(A), [1, 1], method="gradient", scaling=DIAGONAL)
    with pytest.raises(ZeroDivisionError):
        scaled(lambda x: 1 / 0)


@pytest.mark.parametrize("y", [0.1, 3**-0.5], ids=["negative", "zero"])
def test_a_hessian_diagonal_that_is_not_positive_is_safeguarded(y):
    derivatives = {"jac": ridge_gradient, "hess": lambda v: np.diag([1, 3 * (v[1] ** 2 - 1 / 3)])}
    result = descend(ridge, [1, y], None, "scaled-gradient", **derivatives)
    assert result.success
    assert_allclose(result.x, [0, 1], atol=1e-5)
    assert (np.diff(result.history.fun) < 0).all()
