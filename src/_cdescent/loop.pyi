from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from _cdescent.differences import Differences
from _cdescent.directions.direction import Direction
from _cdescent.evaluator import Evaluator
from _cdescent.steps.rule import StepRule

class Solver:
    evaluator: Evaluator
    direction: Direction
    nit: int
    needs_gil: bool
    def __init__(
        self,
        differences: Differences,
        direction: Direction,
        rule: StepRule,
        criteria: Mapping[str, float],
    ) -> None: ...
    def run(
        self, x0: NDArray[Any]
    ) -> tuple[NDArray[Any], float, NDArray[Any], tuple[int, float, float, int]]: ...
