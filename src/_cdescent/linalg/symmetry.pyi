from typing import Any

from numpy.typing import NDArray

def symmetrize(matrix: NDArray[Any]) -> tuple[NDArray[Any], bool]: ...
def rows_are_symmetric(
    values: NDArray[Any], columns: NDArray[Any], starts: NDArray[Any]
) -> bool: ...
