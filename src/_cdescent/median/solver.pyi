from typing import Any, final

from numpy.typing import NDArray

from _cdescent.common.monitor import Monitor
from _cdescent.median.points import PointSet

@final
class MedianSolver:
    def __init__(
        self,
        point_set: PointSet,
        monitor: Monitor,
        tolerance: float,
        max_iterations: int,
        omit_missing: bool,
    ) -> None: ...
    def run(
        self,
    ) -> tuple[NDArray[Any], float, float, int, int, tuple[int, float, float, int]]: ...
