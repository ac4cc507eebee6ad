from collections.abc import Callable
from typing import Any, final

from _cdescent.batch.job import Job
from _cdescent.common.monitor import Monitor
from _cdescent.fitting.review import Review
from _cdescent.least_squares.solver import Solver
from _cdescent.tape.tape import Workspace

@final
class Fitter:
    def __init__(
        self, solver: Solver, review: Review, workspace: Workspace | None, reusable: bool
    ) -> None: ...

@final
class FitJob(Job):
    def __init__(
        self,
        monitor: Monitor,
        build: Callable[[Any, int], Fitter],
        kept: int,
        needs_gil: bool,
        omit: bool,
        absolute_sigma: bool,
        **sources_and_results: Any,
    ) -> None: ...
