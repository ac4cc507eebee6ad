"""What the Hessian says about the point where a run ended."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from cdescent._common.matrices import is_sparse
from cdescent._common.validate import Array, real_array
from cdescent.analysis._function import Function
from cdescent.analysis._spectrum import extreme_eigenvalues

# An eigenvalue that one Newton step changes by this share is on its way to zero: x**3 gives 1/2.
_DRIFT = 0.3


@dataclass(frozen=True, eq=False)
class Shape:
    """The Hessian in the free variables. A sign is 0 where the eigenvalue may really be zero."""

    hessian: Any
    least: float
    largest: float
    signs: tuple[int, int]

    @property
    def kind(self) -> str:
        kinds = {(1, 1): "minimum", (-1, -1): "maximum", (-1, 1): "saddle"}
        return kinds.get(self.signs, "degenerate")

    @property
    def condition_number(self) -> float | None:
        return self.largest / self.least if self.kind == "minimum" else None

    def scaled_range(self, scaling: Any) -> tuple[float, float] | None:
        """The extreme eigenvalues of D H, for a positive definite H that is dense."""
        if not isinstance(self.hessian, np.ndarray):
            return None
        n = len(self.hessian)
        if isinstance(scaling, str) and scaling == "diagonal":
            scaling = 1 / self.hessian.diagonal()
        scaling = real_array(scaling.toarray() if is_sparse(scaling) else scaling, "scaling")
        scaling = np.diag(scaling.ravel()) if scaling.ndim < 2 else scaling
        if scaling.shape != (n, n):
            raise ValueError(f"scaling has shape {scaling.shape}, but x has {n} elements")
        try:
            root = np.linalg.cholesky(scaling)
        except np.linalg.LinAlgError:
            raise ValueError("scaling must be positive definite") from None
        return extreme_eigenvalues(root.T @ self.hessian @ root)


def shape_at(
    function: Function, x: Array, free: NDArray[np.intp], stationary: bool
) -> Shape | None:
    """None if the Hessian is not finite, or its eigenvalues cannot be found."""
    hessian = _restricted(function.hessian(x), free)
    ends = _ends(hessian)
    if ends is None:
        return None
    firm = abs(ends) > function.hessian_error * abs(ends).max()
    if stationary and isinstance(hessian, np.ndarray):
        # The run stopped short of the stationary point, where the Hessian may be singular.
        gradient, nearer = function.gradient(x)[free], x.copy()
        if np.isfinite(gradient).all():
            nearer[free] -= np.linalg.lstsq(hessian, gradient)[0]
        if np.isfinite(function.value_or_nan(nearer)):
            later = _ends(_restricted(function.hessian(nearer), free))
            if later is not None:
                firm &= abs(later - ends) < _DRIFT * abs(ends)
    low, high = (int(sign) for sign in np.sign(ends) * firm)
    return Shape(hessian, float(ends[0]), float(ends[1]), (low, high))


def _ends(hessian: Any) -> Array | None:
    probe = hessian if isinstance(hessian, np.ndarray) else hessian @ np.ones(hessian.shape[0])
    if not np.isfinite(probe).all():
        return None
    try:
        return np.array(extreme_eigenvalues(hessian))
    except RuntimeError:
        return None


def _restricted(hessian: Any, free: NDArray[np.intp]) -> Any:
    n = hessian.shape[0]
    if free.size == n:
        return hessian
    if not isinstance(hessian, LinearOperator):
        return hessian[free][:, free]

    def product(v: Array) -> Array:
        whole = np.zeros(n)
        whole[free] = v.ravel()
        return (hessian @ whole)[free]

    return LinearOperator((free.size, free.size), product, dtype=float)
