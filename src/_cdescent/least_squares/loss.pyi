from collections.abc import Callable
from typing import Any, final

from typing_extensions import disjoint_base

NAMES: tuple[str, ...]

@disjoint_base
class Loss:
    needs_gil: bool

@final
class NamedLoss(Loss):
    def __init__(self, name: str, scale: float) -> None: ...

@final
class PythonLoss(Loss):
    def __init__(self, function: Callable[..., Any], scale: float) -> None: ...
