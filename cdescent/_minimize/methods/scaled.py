"""The scaled gradient method."""

from collections.abc import Callable
from typing import Any

from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.directions.scaled import DiagonalScaling, FixedScaling, VaryingScaling
from _cdescent.objectives.objective import Objective
from cdescent._common.matrices import (
    core_operator,
    is_operator,
    is_sparse,
    require_positive_definite,
    square_matrix,
    symmetric_part,
)
from cdescent._common.validate import Array, finite_vector, real_array
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    if is_operator(choices.scaling):
        raise TypeError("scaling can be a LinearOperator only with method='CG'")
    return scaled_direction(choices.scaling, objective.n)


def scaled_direction(scaling: Any, n: int) -> Direction:
    if scaling is None or isinstance(scaling, str):
        if scaling not in (None, "diagonal"):
            raise ValueError(
                "scaling must be a matrix, a vector, an operator, a function or 'diagonal', "
                f"not {scaling!r}"
            )
        return DiagonalScaling(n)
    if is_operator(scaling):
        return FixedScaling(core_operator(_square(scaling, n, "scaling"), "scaling"))
    if callable(scaling):
        return VaryingScaling(_applier(scaling, n))
    matrix = _checked(scaling, n, "scaling")
    if matrix.ndim == 1:
        from scipy.sparse import diags_array

        matrix = diags_array(matrix, format="csr")
    return FixedScaling(core_operator(symmetric_part(matrix, "scaling"), "scaling"))


def _applier(scaling: Callable[[Array], Any], n: int) -> Callable[[Array, Array], Array]:
    def apply(x: Array, gradient: Array) -> Array:
        matrix = _checked(scaling(x), n, "scaling(x)")
        return matrix * gradient if matrix.ndim == 1 else matrix @ gradient

    return apply


def _checked(value: Any, n: int, name: str) -> Any:
    """A positive definite matrix, or the positive diagonal of one."""
    if not is_sparse(value):
        value = real_array(value, name)
    if value.ndim < 2:
        diagonal = finite_vector(value, name, n)
        if diagonal.min() <= 0:
            i = diagonal.argmin()
            raise ValueError(f"{name} must be positive definite, but entry {i} is {diagonal[i]}")
        return diagonal
    matrix = _square(value, n, name)
    require_positive_definite(matrix, name)
    return matrix


def _square(value: Any, n: int, name: str) -> Any:
    matrix = square_matrix(value, name)
    if matrix.shape[0] != n:
        raise ValueError(f"{name} has shape {matrix.shape}, but x0 has {n} elements")
    return matrix
