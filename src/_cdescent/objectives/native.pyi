from typing import Self, final

from _cdescent.objectives.native_base import NativeObjective
from _cdescent.objectives.objective import Objective

@final
class CFunction:
    def __new__(cls, capsule: object, owner: object, wide: bool, takes_data: bool) -> Self: ...

@final
class NativeAdapter(Objective):
    def __init__(self, n: int, fun: CFunction | NativeObjective, jac: CFunction | None) -> None: ...
