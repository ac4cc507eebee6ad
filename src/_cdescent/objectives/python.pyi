from collections.abc import Callable
from typing import Any, Literal, final

from _cdescent.objectives.objective import Objective

@final
class PythonObjective(Objective):
    fun_calls: int
    hessian_calls: int
    def __init__(
        self,
        n: int,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | Literal[True] | None,
        hess: Callable[..., Any] | None,
        hessp: Callable[..., Any] | None,
        args: tuple[Any, ...],
    ) -> None: ...
