from typing import final

from _cdescent.minimize.directions.direction import Direction

@final
class Nesterov(Direction):
    def __init__(self, n: int, momentum: float | None, restarts: bool) -> None: ...
