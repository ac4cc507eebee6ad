from typing import Any, final

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from _cdescent.linalg.operators import Operator

@disjoint_base
class Sparse(Operator):
    def __init__(
        self, values: NDArray[Any], columns: NDArray[Any], starts: NDArray[Any]
    ) -> None: ...

@final
class Sliced(Sparse):
    def __init__(self, rows: Sparse, padded: int) -> None: ...
