from typing import Any, final

from numpy.typing import NDArray

from _cdescent.tape.tape import Workspace

@final
class LaneModel:
    def __init__(
        self, narrow: Workspace, wide: Workspace, places: NDArray[Any], m: int
    ) -> None: ...
