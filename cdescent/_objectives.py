"""Rosenbrock's function and quadratics, compiled."""

import math
from typing import Any

import numpy as np

from _cdescent.objectives import quadratic, rosenbrock
from cdescent._common.compiled import BuiltinObjective
from cdescent._common.matrices import core_operator, is_sparse, square_matrix, symmetric_part
from cdescent._common.validate import Array, count, finite_vector, real_array, real_number


class Rosenbrock(BuiltinObjective):
    """``sum(100 * (x[1:] - x[:-1]**2)**2 + (1 - x[:-1])**2)``, least at (1, ..., 1).

    Call it for the value; it also has ``gradient(x)`` and ``hessian(x)``.

    Parameters
    ----------
    n : int
        The number of variables, at least 2.
    """

    def __init__(self, n: int = 2) -> None:
        self._core = rosenbrock.Rosenbrock(count(n, "n", least=2))

    def __reduce__(self) -> tuple[Any, ...]:
        return Rosenbrock, (self.n,)

    def __repr__(self) -> str:
        return f"Rosenbrock({self.n})"


class Quadratic(BuiltinObjective):
    """``x @ A @ x + 2 * b @ x + c``. There is no factor 1/2: the minimum solves ``A @ x = -b``.

    Call it for the value; it also has ``gradient(x)`` and ``hessian(x)``. An iteration costs one
    product with A, whatever the step rule.

    Parameters
    ----------
    A : array_like, sparse array or LinearOperator
        A square matrix. Its symmetric part is copied, since f depends on nothing else; one with
        only a triangle filled gets a warning. A LinearOperator must be symmetric, which two
        products check.
    b : array_like, optional
        A vector, or a matrix of one column or row. Zero by default.
    c : float
    """

    def __init__(self, A: Any, b: Any = None, c: float = 0) -> None:
        self._A = symmetric_part(square_matrix(A, "A"), "A", warn_of_triangle=True)
        n = self._A.shape[0]
        self._b = np.zeros(n) if b is None else _linear_term(b, n)
        self._b.flags.writeable = False
        self._c = real_number(c, "c")
        if not math.isfinite(self._c):
            raise ValueError(f"c must be finite, not {self._c}")
        self._core = quadratic.Quadratic(core_operator(self._A, "A"), self._b, self._c)

    @property
    def A(self) -> Any:
        """The symmetric part of the matrix, read-only."""
        return self._A

    @property
    def b(self) -> Array:
        """Half the gradient at zero, read-only."""
        return self._b

    @property
    def c(self) -> float:
        """The value at zero."""
        return self._c

    def __reduce__(self) -> tuple[Any, ...]:
        return Quadratic, (self._A, self._b, self._c)

    def __repr__(self) -> str:
        return f"<Quadratic in {self.n} variables>"


def _linear_term(b: Any, n: int) -> Array:
    shape = np.shape(b) if is_sparse(b) else (b := real_array(b, "b")).shape
    if shape in ((n,), (n, 1), (1, n)):
        b = (b.toarray() if is_sparse(b) else b).ravel()
    elif is_sparse(b):
        raise ValueError(f"b must have {n} elements in one column, but has shape {shape}")
    return finite_vector(b, "b", n).copy()
