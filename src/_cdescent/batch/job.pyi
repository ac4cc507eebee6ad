from collections.abc import Callable
from typing import Any, Self, final

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from _cdescent.common.monitor import Monitor

@final
class Queue:
    def __new__(cls, count: int, threads: int) -> Self: ...

@disjoint_base
class Job:
    monitor: Monitor
    done: int
    needs_gil: bool
    def __init__(
        self,
        monitor: Monitor,
        x: NDArray[Any],
        value: NDArray[Any],
        nit: NDArray[Any],
        codes: NDArray[Any],
        figures: NDArray[Any],
    ) -> None: ...
    def work(self, queue: Queue, report: Callable[[], object] | None = None) -> None: ...
