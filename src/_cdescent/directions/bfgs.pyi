from typing import Any

from numpy.typing import NDArray

from _cdescent.directions.direction import Direction

class BFGS(Direction):
    def __init__(self, n: int, start: NDArray[Any] | None = None) -> None: ...
    def inverse_hessian(self) -> NDArray[Any]: ...
