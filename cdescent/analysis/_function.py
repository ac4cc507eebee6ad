"""An objective in any form that `minimize` takes, to be evaluated at single points."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from cdescent._common.validate import Array
from cdescent._minimize.problem import build_objective
from cdescent._objectives import Quadratic
from cdescent.analysis._spectrum import DENSE_LIMIT, densified


class Function:
    """Derivatives that the objective lacks come from central differences."""

    def __init__(
        self,
        fun: Any,
        x: Array,
        args: Any = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
    ) -> None:
        args = args if isinstance(args, tuple) else (args,)
        self._core = core = build_objective(fun, x, args, jac, hess, hessp)
        self._quadratic = fun if isinstance(fun, Quadratic) else None
        self.has_gradient = core.has_gradient
        self.value = core.value_at
        # The relative rounding error of a value.
        self.epsilon = float(np.finfo(float).eps)
        if core.needs_gil and callable(fun):
            value = fun(x.copy(), *args)
            dtype = np.asarray(value[0] if isinstance(value, tuple | list) else value).dtype
            if dtype.kind == "f":
                self.epsilon = max(self.epsilon, float(np.finfo(dtype).eps))
        # The error of the Hessian, relative to its norm.
        exact = core.has_hessian or core.has_hessian_product
        power = 1 if exact else 2 / 3 if core.has_gradient else 1 / 2
        self.hessian_error = 10 * self.epsilon**power

    def value_or_nan(self, x: Array) -> float:
        """For points of our own choosing, which may lie outside the function's domain."""
        try:
            return self.value(x)
        except (ValueError, ArithmeticError):
            return np.nan

    def gradient(self, x: Array, power: float = 1 / 3) -> Array:
        """Differences take the relative step epsilon**power."""
        if self.has_gradient:
            return self._core.gradient_at(x)
        steps = self.epsilon**power * np.maximum(abs(x), 1)
        return np.array([self.partial(x, i, h) for i, h in enumerate(steps)])

    def partial(self, x: Array, i: int, h: float) -> float:
        above, below = x.copy(), x.copy()
        above[i] += h
        below[i] -= h
        return (self.value_or_nan(above) - self.value_or_nan(below)) / float(above[i] - below[i])

    def hessian(self, x: Array) -> Any:
        """An array; in many variables, a sparse array or a LinearOperator."""
        if self._quadratic is not None and not hasattr(self._quadratic.A, "matvec"):
            return densified(2 * self._quadratic.A)
        if x.size > DENSE_LIMIT:
            return LinearOperator((x.size, x.size), lambda v: self._product(x, v), dtype=float)
        if self._core.has_hessian:
            matrix = self._core.hessian_at(x)
        else:
            matrix = np.array([self._product(x, unit) for unit in np.eye(x.size)])
        return matrix / 2 + matrix.T / 2

    def _product(self, x: Array, v: Array) -> Array:
        v = np.ascontiguousarray(v, dtype=float).ravel()
        if self._core.has_hessian_product:
            return self._core.hessian_product_at(x, v)
        power = 1 / 3 if self.has_gradient else 1 / 4
        h = self.epsilon**power / (abs(v) / np.maximum(abs(x), 1)).max()
        return (self.gradient(x + h * v, power) - self.gradient(x - h * v, power)) / (2 * h)
