from typing import Any

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from _cdescent.common.team import Team

@disjoint_base
class PointSet:
    columns: int
    team: Team | None
    def __init__(self, capacity: int, dimension: int) -> None: ...
    def hold(self, points: NDArray[Any], weights: NDArray[Any] | None) -> bool: ...
