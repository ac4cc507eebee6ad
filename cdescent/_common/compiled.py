"""How the solvers recognize a function that the core can evaluate by itself."""

from collections.abc import Mapping
from typing import Any

from _cdescent.objectives.objective import Objective
from _cdescent.objectives.residuals import Residuals
from cdescent._common.validate import Array, vector


class Compiled:
    """A callable that can also hand the solvers a core object, which no other solve shares."""

    __slots__ = ()

    def _objective(self, x0: Array, args: tuple[Any, ...]) -> Objective:
        """For `minimize`: x -> self(x, *args)."""
        raise TypeError(f"fun is a {type(self).__name__}, which cannot be minimized")

    def _paired_objective(self, x0: Array, args: tuple[Any, ...]) -> Objective | None:
        """The same under jac=True, or None if it is to be called as a Python function."""
        return None

    def _residuals(self, x0: Array, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> Residuals:
        """For `least_squares`: x -> self(x, *args, **kwargs), flattened."""
        raise TypeError(f"fun is a {type(self).__name__}, which has no residuals; use minimize")

    def _model(self, xdata: Any, p0: Array) -> Residuals:
        """For `curve_fit`: p -> self(xdata, *p), flattened."""
        raise TypeError(f"f is a {type(self).__name__}, which is not a model; use minimize")


class BuiltinObjective(Compiled):
    """An objective that the core implements. Immutable, and safe to share between threads."""

    _core: Objective

    @property
    def n(self) -> int:
        """The number of variables."""
        return self._core.n

    def __call__(self, x: Any) -> float:
        """The value at x."""
        return self._core.value_at(vector(x, "x", self.n))

    def gradient(self, x: Any) -> Array:
        """The gradient at x."""
        return self._core.gradient_at(vector(x, "x", self.n))

    def hessian(self, x: Any) -> Array:
        """The Hessian at x, as a dense matrix."""
        return self._core.hessian_at(vector(x, "x", self.n))

    def _objective(self, x0: Array, args: tuple[Any, ...]) -> Objective:
        if args:
            raise ValueError(f"args must be empty: {type(self).__name__} takes no arguments")
        if x0.size != self._core.n:
            raise ValueError(
                f"x0 has {x0.size} elements, but this {type(self).__name__} takes {self.n}"
            )
        return self._core.for_solve()
