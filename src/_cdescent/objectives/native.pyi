from _cdescent.objectives.native_base import NativeObjective
from _cdescent.objectives.objective import Objective

class CFunction:
    def __init__(self, capsule: object, owner: object, wide: bool, takes_data: bool) -> None: ...

class NativeAdapter(Objective):
    def __init__(self, n: int, fun: CFunction | NativeObjective, jac: CFunction | None) -> None: ...
