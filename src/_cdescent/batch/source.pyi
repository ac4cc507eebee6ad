from typing import Any, final

from numpy.typing import NDArray

@final
class Source:
    def __init__(
        self, array: NDArray[Any], leading: int, offsets: NDArray[Any] | None = None
    ) -> None: ...
    def first_finite(self, count: int) -> int: ...
