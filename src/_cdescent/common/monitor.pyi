from collections.abc import Callable
from typing import Any, final

from numpy.typing import NDArray

@final
class Recorder:
    every: int
    def __init__(self, n: int, every: int, keep_x: bool, max_iterations: int) -> None: ...
    def columns(
        self,
    ) -> tuple[NDArray[Any], NDArray[Any] | None, NDArray[Any], NDArray[Any], NDArray[Any]]: ...

@final
class Monitor:
    needs_gil: bool
    def __init__(
        self,
        n: int,
        recorder: Recorder | None = None,
        observer: Callable[[int, NDArray[Any], float, float, float], object] | None = None,
        heartbeat: Callable[[int, float], object] | None = None,
    ) -> None: ...
    def cancel(self) -> None: ...
