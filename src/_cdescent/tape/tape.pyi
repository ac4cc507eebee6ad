from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cdescent.least_squares.residuals import Residuals
from _cdescent.objectives.objective import Objective

BLOCK: int
ELEMENTWISE: tuple[str, ...]
INSTRUCTIONS: tuple[str, ...]

def bind_array(space: Workspace, slot: int, values: Any) -> int: ...
def double_loop(ufunc: np.ufunc) -> int: ...
def evaluate(space: Workspace, x: NDArray[Any], m: int) -> NDArray[Any]: ...

class Tape:
    n: int
    memory_size: int
    has_lanes: bool
    def __init__(
        self,
        rows: NDArray[Any],
        constants: NDArray[Any],
        tables: NDArray[Any],
        slots: NDArray[Any],
        programs: NDArray[Any],
        ufuncs: tuple[np.ufunc, ...],
        *,
        n: int,
        memory_size: int,
        x_address: int,
        direction_address: int,
        carries: bool,
        has_lanes: bool,
    ) -> None: ...
    def __len__(self) -> int: ...

class Workspace:
    tape: Tape
    def __init__(self, tape: Tape, inputs: Sequence[Any] = ()) -> None: ...
    def input_size(self, slot: int) -> int: ...

class TapeObjective(Objective):
    workspace: Workspace
    def __init__(self, workspace: Workspace, second_order: Callable[[], Tape]) -> None: ...

class TapeResiduals(Residuals):
    workspace: Workspace
    def __init__(self, workspace: Workspace, m: int) -> None: ...
    def jacobian_at(self, x: NDArray[Any]) -> NDArray[Any]: ...
