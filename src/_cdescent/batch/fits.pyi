from collections.abc import Callable
from typing import Any

from _cdescent.batch.job import Job
from _cdescent.least_squares.solver import Solver
from _cdescent.monitor import Monitor
from _cdescent.tape.tape import Workspace

class Fitter:
    def __init__(self, solver: Solver, workspace: Workspace | None, reusable: bool) -> None: ...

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
