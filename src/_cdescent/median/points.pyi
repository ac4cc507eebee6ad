from concurrent.futures import Executor
from typing import Any

from numpy.typing import NDArray
from typing_extensions import disjoint_base

@disjoint_base
class PointSet:
    columns: int
    def __init__(self, capacity: int, dimension: int) -> None: ...
    def hold(self, points: NDArray[Any], weights: NDArray[Any] | None) -> bool: ...
    def share_with(self, pool: Executor | None, helpers: int) -> None: ...
