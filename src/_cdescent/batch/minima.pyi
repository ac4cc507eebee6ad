from collections.abc import Callable
from typing import Any, final

from numpy.typing import NDArray

from _cdescent.batch.job import Job
from _cdescent.batch.source import Source
from _cdescent.minimize.loop import Solver
from _cdescent.tape.tape import Workspace

@final
class Binding:
    def __init__(
        self, workspace: Workspace, slot: int, source: Source, following: Binding | None
    ) -> None: ...

@final
class MinimizeJob(Job):
    def __init__(
        self,
        solver: Solver,
        starts: Source,
        binding: Binding | None,
        rebuild: Callable[[int], Solver] | None,
        *,
        fun: NDArray[Any],
        **results: NDArray[Any],
    ) -> None: ...
