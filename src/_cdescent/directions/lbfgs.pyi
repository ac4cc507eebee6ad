from typing import Any

from numpy.typing import NDArray

from _cdescent.directions.direction import Direction

class LimitedMemory(Direction):
    def __init__(self, n: int, capacity: int) -> None: ...
    def pairs(self) -> tuple[NDArray[Any], NDArray[Any]]: ...
