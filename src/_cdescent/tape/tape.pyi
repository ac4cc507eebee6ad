from collections.abc import Sequence
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from _cdescent.objectives.objective import Objective
from _cdescent.objectives.residuals import Residuals
from _cdescent.tape.slopes import SlopeCheck

BLOCK: int
ELEMENTWISE: tuple[str, ...]
INSTRUCTIONS: tuple[str, ...]

def bind_array(space: Workspace, slot: int, values: Any) -> int: ...
def double_loop(ufunc: np.ufunc) -> int: ...
def evaluate(space: Workspace, x: NDArray[Any], m: int) -> NDArray[Any]: ...
def evaluate_branch(space: Workspace, x: NDArray[Any], m: int) -> tuple[NDArray[Any], bool]: ...
def read_input(space: Workspace, slot: int) -> NDArray[Any]: ...
def are_close(got: NDArray[Any], wanted: Any, tolerance: float) -> bool: ...

@final
class Tape:
    n: int
    memory_size: int
    has_lanes: bool
    guarded: bool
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
        nonlinear: bool,
    ) -> None: ...
    def __len__(self) -> int: ...

@final
class Workspace:
    tape: Tape
    source: Any
    def __new__(cls, tape: Tape, inputs: Sequence[Any] = (), source: Any = None) -> Self: ...
    def input_size(self, slot: int) -> int: ...

@final
class TapeSlopeCheck(SlopeCheck): ...

@final
class TapeObjective(Objective):
    workspace: Workspace
    finite_slopes: bool
    def __init__(self, workspace: Workspace, paired: bool) -> None: ...

@final
class TapeResiduals(Residuals):
    workspace: Workspace
    def __init__(self, workspace: Workspace, m: int) -> None: ...
    def jacobian_at(self, x: NDArray[Any]) -> NDArray[Any]: ...
