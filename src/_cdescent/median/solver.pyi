from typing import Any

from numpy.typing import NDArray

from _cdescent.median.cloud import Cloud
from _cdescent.monitor import Monitor

class MedianSolver:
    def __init__(
        self,
        cloud: Cloud,
        monitor: Monitor,
        tolerance: float,
        max_iterations: int,
        omit_missing: bool,
    ) -> None: ...
    def run(
        self,
    ) -> tuple[NDArray[Any], float, float, int, int, tuple[int, float, float, int]]: ...
