from collections.abc import Callable
from typing import Any

NAMES: tuple[str, ...]

class Loss:
    needs_gil: bool

class NamedLoss(Loss):
    def __init__(self, name: str, scale: float) -> None: ...

class PythonLoss(Loss):
    def __init__(self, function: Callable[..., Any], scale: float) -> None: ...
