from typing import Any, final

from numpy.typing import NDArray

from _cdescent.least_squares.solver import Solver
from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.loop import Solver as Loop
from _cdescent.objectives.objective import Objective

@final
class SumOfSquares(Objective):
    def __init__(self, fit: Solver) -> None: ...
    def review(self, loop: Loop) -> tuple[tuple[int, float, float, int], NDArray[Any]]: ...

@final
class GaussNewton(Direction):
    def __init__(self, objective: SumOfSquares) -> None: ...
