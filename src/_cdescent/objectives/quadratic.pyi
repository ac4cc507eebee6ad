from typing import Any

from numpy.typing import NDArray

from _cdescent.objectives.objective import Objective
from _cdescent.operators import Operator

class Quadratic(Objective):
    def __init__(self, matrix: Operator, b: NDArray[Any], c: float) -> None: ...
