from typing import Any

from numpy.typing import NDArray

from _cdescent.objectives.objective import Objective

class FermatWeber(Objective):
    def __init__(self, points: NDArray[Any], weights: NDArray[Any] | None) -> None: ...
