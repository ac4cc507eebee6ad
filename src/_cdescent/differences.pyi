from typing import Any

from numpy.typing import NDArray

from _cdescent.evaluator import Evaluator

class Differences:
    def __init__(
        self,
        evaluator: Evaluator,
        central: bool = False,
        steps: NDArray[Any] | None = None,
        relative: bool = False,
    ) -> None: ...
