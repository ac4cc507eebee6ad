from collections.abc import Callable
from typing import Any, final

from numpy.typing import NDArray

from _cdescent.linalg.operators import Operator
from _cdescent.minimize.directions.direction import Direction

@final
class FixedScaling(Direction):
    def __init__(self, matrix: Operator) -> None: ...

@final
class VaryingScaling(Direction):
    def __init__(self, apply: Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]) -> None: ...

@final
class DiagonalScaling(Direction):
    def __init__(self, n: int) -> None: ...
