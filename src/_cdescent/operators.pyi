from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

class Operator:
    n: int
    needs_gil: bool

class Dense(Operator):
    def __init__(self, matrix: NDArray[Any]) -> None: ...

class Sparse(Operator):
    def __init__(
        self, values: NDArray[Any], columns: NDArray[Any], starts: NDArray[Any]
    ) -> None: ...

class Function(Operator):
    def __init__(self, n: int, product: Callable[[NDArray[Any]], Any], name: str) -> None: ...
