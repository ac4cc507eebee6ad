from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from _cdescent.directions.direction import Direction
from _cdescent.operators import Operator

class FixedScaling(Direction):
    def __init__(self, matrix: Operator) -> None: ...

class VaryingScaling(Direction):
    def __init__(self, apply: Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]) -> None: ...

class DiagonalScaling(Direction):
    def __init__(self, n: int) -> None: ...
