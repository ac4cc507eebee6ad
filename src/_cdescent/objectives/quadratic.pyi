from typing import Any, final

from numpy.typing import NDArray

from _cdescent.linalg.operators import Operator
from _cdescent.objectives.objective import Objective

@final
class Quadratic(Objective):
    def __init__(self, matrix: Operator, b: NDArray[Any], c: float) -> None: ...
