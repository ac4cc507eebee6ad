from typing import Any

from numpy.typing import NDArray

from _cdescent.directions.direction import Direction
from _cdescent.least_squares.solver import Solver
from _cdescent.loop import Solver as Loop
from _cdescent.objectives.objective import Objective

class SumOfSquares(Objective):
    def __init__(self, fit: Solver) -> None: ...
    def review(self, loop: Loop) -> tuple[tuple[int, float, float, int], NDArray[Any]]: ...

class GaussNewton(Direction):
    def __init__(self, objective: SumOfSquares) -> None: ...
