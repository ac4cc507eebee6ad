from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from _cdescent.least_squares.residuals import Residuals

class SparseJacobian(Exception): ...

class PythonResiduals(Residuals):
    def __init__(
        self,
        function: Callable[..., Any],
        jac: Callable[..., Any] | None,
        x0: NDArray[Any],
        args: tuple[Any, ...],
        compiled: Residuals | None = None,
    ) -> None: ...

class PythonModel(Residuals):
    def __init__(
        self,
        function: Callable[..., Any],
        jac: Callable[..., Any] | None,
        xdata: Any,
        n: int,
        shape: tuple[int, ...],
        compiled: Residuals | None = None,
    ) -> None: ...
