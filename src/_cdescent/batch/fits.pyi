from collections.abc import Callable
from typing import Any, final

from _cdescent.batch.fitter import Fitter
from _cdescent.batch.job import Job
from _cdescent.common.monitor import Monitor

@final
class FitJob(Job):
    def __init__(
        self,
        monitor: Monitor,
        build: Callable[[Any, int], Fitter],
        kept: int,
        needs_gil: bool,
        omit: bool,
        **sources_and_results: Any,
    ) -> None: ...
