from typing import Any, final

from numpy.typing import NDArray

from _cdescent.minimize.directions.direction import Direction

@final
class Rescaled(Direction):
    inner: Direction
    def __init__(self, inner: Direction, n: int) -> None: ...
    def units(self) -> tuple[NDArray[Any], float] | None: ...
