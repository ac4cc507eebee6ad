from typing import Any

from numpy.typing import NDArray

from _cdescent.directions.direction import Direction
from _cdescent.least_squares.solver import Solver
from _cdescent.objectives.objective import Objective

class SumOfSquares(Objective):
    def __init__(self, fit: Solver) -> None: ...
    def review(
        self, x: NDArray[Any], stop: tuple[int, float, float, int]
    ) -> tuple[int, float, float, int]: ...

class GaussNewton(Direction):
    def __init__(self, objective: SumOfSquares) -> None: ...
