from collections.abc import Callable, Sequence
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from _cdescent.objectives.objective import Objective
from _cdescent.objectives.residuals import Residuals

BLOCK: int
ELEMENTWISE: tuple[str, ...]
INSTRUCTIONS: tuple[str, ...]

def bind_array(space: Workspace, slot: int, values: Any) -> int: ...
def double_loop(ufunc: np.ufunc) -> int: ...
def evaluate(space: Workspace, x: NDArray[Any], m: int) -> NDArray[Any]: ...

@final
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

@final
class Workspace:
    tape: Tape
    def __new__(cls, tape: Tape, inputs: Sequence[Any] = ()) -> Self: ...
    def input_size(self, slot: int) -> int: ...

@final
class TapeObjective(Objective):
    workspace: Workspace
    def __init__(self, workspace: Workspace, second_order: Callable[[], Tape]) -> None: ...

@final
class TapeResiduals(Residuals):
    workspace: Workspace
    def __init__(self, workspace: Workspace, m: int) -> None: ...
    def jacobian_at(self, x: NDArray[Any]) -> NDArray[Any]: ...
