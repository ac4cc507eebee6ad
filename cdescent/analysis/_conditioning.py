"""What the eigenvalues of a matrix say about steps, rates and errors."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse import block_array
from scipy.sparse.linalg import splu

from cdescent._common.matrices import is_operator, is_sparse, square_matrix, symmetric_part
from cdescent._common.validate import Array, finite_vector
from cdescent._objectives import Quadratic
from cdescent._steps import Constant
from cdescent.analysis._enclosure import COARSE, enclosure
from cdescent.analysis._spectrum import densified, extreme_eigenvalues, extreme_magnitudes

# Rounding moves an eigenvalue by up to n epsilon times the norm, the rule of NumPy's matrix_rank.
# Here n is kept in this range: forming even a small matrix takes several roundings, and the error
# of Lanczos stops growing with n.
_ROUNDINGS = (10, 10_000)


def condition_number(A: Any) -> float:
    """The ratio of the largest to the least singular value.

    For a positive definite matrix this is the ratio of the extreme eigenvalues.

    Parameters
    ----------
    A : array_like, sparse array, symmetric LinearOperator or Quadratic
        A square matrix. A large sparse one is never made dense.

    Returns
    -------
    float
        Infinite, or through rounding above 1e15, if A is singular.

    Examples
    --------
    >>> from cdescent.analysis import condition_number
    >>> round(condition_number([[802, -400], [-400, 200]]))
    2508
    """
    matrix = densified(_matrix(A))
    if isinstance(matrix, np.ndarray) and (matrix != matrix.T).any():
        values = np.linalg.svd(matrix, compute_uv=False)
        least, largest = float(values[-1]), float(values[0])
    else:
        if is_sparse(matrix) and (matrix != matrix.T).nnz:
            # Its eigenvalues are the singular values, with both signs.
            matrix = block_array([[None, matrix], [matrix.T, None]], format="csr")
        least, largest = extreme_magnitudes(matrix)
    return largest / least if least else math.inf


def curvature_range(A: Any) -> tuple[float, float]:
    """The least and the largest eigenvalue, l and L, of the Hessian of ``x @ A @ x``.

    Parameters
    ----------
    A : array_like, sparse array, symmetric LinearOperator or Quadratic

    Returns
    -------
    l, L : float
        Twice the extreme eigenvalues of the symmetric part of A.
    """
    least, largest = extreme_eigenvalues(_symmetric(A))
    return 2 * least, 2 * largest


def lipschitz_constant(A: Any) -> float:
    """The Lipschitz constant L of the gradient of ``x @ A @ x``: twice the norm of a symmetric A.

    Parameters
    ----------
    A : array_like, sparse array, symmetric LinearOperator or Quadratic

    Returns
    -------
    float
        For a sparse matrix or an operator of over 1000 rows, an upper bound from a few hundred
        products, at most 0.5% too large.
    """
    return 2 * max(map(abs, enclosure(_symmetric(A))))


def kantorovich_rate(A: Any) -> float:
    """``((kappa - 1) / (kappa + 1))**2``, for the condition number kappa.

    Each exact gradient step on the quadratic multiplies ``f - min f`` by this, or by less.

    Parameters
    ----------
    A : array_like, sparse array, symmetric LinearOperator or Quadratic
        Positive definite, and not singular to rounding.

    Returns
    -------
    float
    """
    return exact_step_rate(*_positive_range(A))


def safe_step(A: Any) -> Constant:
    """The constant step 1 / L, which has the largest guaranteed decrease.

    Parameters
    ----------
    A : array_like, sparse array, symmetric LinearOperator or Quadratic

    Returns
    -------
    Constant
        For ``step=`` of `minimize`; the number is its attribute ``t``.
    """
    lipschitz = lipschitz_constant(A)
    if lipschitz == 0:
        raise ValueError("A is zero, so there is no step 1 / L")
    return Constant(1 / lipschitz)


def optimal_step(A: Any) -> Constant:
    """The constant step 2 / (L + l), which has the best rate: that of `kantorovich_rate`.

    Parameters
    ----------
    A : array_like, sparse array, symmetric LinearOperator or Quadratic
        Positive definite, and not singular to rounding.

    Returns
    -------
    Constant
        For ``step=`` of `minimize`; the number is its attribute ``t``.
    """
    return Constant(2 / sum(_positive_range(A)))


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How the solution of ``A @ x = b`` answers a change of b.

    Attributes
    ----------
    x, perturbed_x : ndarray
        The solutions for b and for ``b + delta_b``.
    change : float
        ``norm(perturbed_x - x) / norm(x)``.
    bound : float
        The most that `change` could be: the condition number times ``norm(delta_b) / norm(b)``.
    """

    x: Array
    perturbed_x: Array
    change: float
    bound: float


def sensitivity(A: Any, b: Any, delta_b: Any) -> Sensitivity:
    """Solve ``A @ x = b`` for b and for ``b + delta_b``, and compare the change with its bound.

    Parameters
    ----------
    A : array_like or sparse array
        Square and not singular.
    b : array_like
        Not zero.
    delta_b : array_like

    Returns
    -------
    Sensitivity
    """
    matrix = densified(_matrix(A))
    if is_operator(matrix):
        raise TypeError("A is a large LinearOperator, which cannot be factored; pass a matrix")
    n = matrix.shape[0]
    b, delta_b = finite_vector(b, "b", n), finite_vector(delta_b, "delta_b", n)
    if not b.any():
        raise ValueError("b is zero, so a relative change has no meaning")
    sides = np.column_stack([b, delta_b])
    try:
        if is_sparse(matrix):
            x, delta_x = splu(matrix.tocsc()).solve(sides).T
        else:
            x, delta_x = np.linalg.solve(matrix, sides).T
    except (RuntimeError, np.linalg.LinAlgError):
        raise ValueError("A is singular") from None
    bound = condition_number(matrix) * float(norm(delta_b) / norm(b))
    return Sensitivity(x.copy(), x + delta_x, float(norm(delta_x) / norm(x)), bound)


def exact_step_rate(least: float, largest: float) -> float:
    return ((largest - least) / (largest + least)) ** 2


def constant_step_rate(t: float, least: float, largest: float) -> float:
    """A step multiplies the error along an eigenvector by 1 - t * eigenvalue, and f squares it."""
    factor = max(abs(1 - t * least), abs(1 - t * largest))
    return factor * factor


def _matrix(A: Any) -> Any:
    if isinstance(A, Quadratic):
        return A.A
    matrix = square_matrix(A, "A")
    return symmetric_part(matrix, "A") if is_operator(matrix) else matrix


def _symmetric(A: Any) -> Any:
    return A.A if isinstance(A, Quadratic) else symmetric_part(square_matrix(A, "A"), "A")


def _positive_range(A: Any) -> tuple[float, float]:
    matrix = _symmetric(A)
    try:
        least, largest = extreme_eigenvalues(matrix)
    except RuntimeError:  # too clustered; bounds give a step that is safe and all but the best
        least, largest = enclosure(matrix)
        if least <= 0:
            raise ValueError(
                "A must be positive definite, but may be singular: products only show that its "
                f"least eigenvalue is below {least + COARSE * largest:.3g}, beside {largest:.3g}. "
                "Pass a sparse matrix, or use safe_step"
            ) from None
    share = np.clip(matrix.shape[0], *_ROUNDINGS) * np.finfo(float).eps
    if getattr(A, "dtype", None) == np.float32:  # its entries came rounded more coarsely
        share = np.finfo(np.float32).eps
    rounding = float(share) * abs(largest)
    if least < -rounding:
        raise ValueError(f"A must be positive definite, but has the eigenvalue {least:.3g}")
    if least <= rounding:
        raise ValueError(
            f"A must be positive definite, but is singular to rounding: its eigenvalues run from "
            f"{least:.3g} to {largest:.3g}. Then 2 / (L + l) is 2 / L, a step that never "
            "arrives; safe_step gives 1 / L"
        )
    return 2 * least, 2 * largest
