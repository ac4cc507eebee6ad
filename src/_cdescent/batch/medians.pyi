from typing import Any, final

from numpy.typing import NDArray

from _cdescent.batch.job import Job
from _cdescent.batch.source import Source
from _cdescent.median.solver import MedianSolver

@final
class MedianJob(Job):
    def __init__(
        self,
        solver: MedianSolver,
        points: Source,
        weights: Source | None,
        *,
        fun: NDArray[Any],
        gap: NDArray[Any],
        **results: NDArray[Any],
    ) -> None: ...
