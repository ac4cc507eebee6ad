from typing import Any, final

from numpy.typing import NDArray

from _cdescent.objectives.residuals import Residuals

ZERO_COUNT_EXCESS: float

def is_finite(array: NDArray[Any]) -> bool: ...

@final
class Misfit(Residuals):
    observations: int
    poisson: bool
    model: Residuals
    forgiven: Any
    first_error: Exception | None
    def __init__(
        self,
        model: Residuals,
        y: NDArray[Any] | None = None,
        weights: NDArray[Any] | None = None,
        factor: NDArray[Any] | None = None,
        poisson: bool = False,
    ) -> None: ...
    def statistic(self, cost: float) -> float: ...
    def place(self, x: NDArray[Any], by_rows: bool) -> None: ...
    def values_at(self, x: NDArray[Any]) -> NDArray[Any]: ...
    def jacobian_at(self, x: NDArray[Any]) -> NDArray[Any]: ...
