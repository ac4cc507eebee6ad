from typing import Any, final

from numpy.typing import NDArray

from _cdescent.minimize.directions.direction import Direction

@final
class BFGS(Direction):
    def __init__(self, n: int, start: NDArray[Any] | None = None) -> None: ...
    def inverse_hessian(self) -> NDArray[Any]: ...
