from collections.abc import Callable

from _cdescent.monitor import Monitor

class Queue:
    def __init__(self, count: int, threads: int) -> None: ...

class Job:
    monitor: Monitor
    done: int
    def work(self, queue: Queue, report: Callable[[], object] | None = None) -> None: ...
