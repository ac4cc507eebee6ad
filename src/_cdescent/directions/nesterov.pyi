from _cdescent.directions.direction import Direction

class Nesterov(Direction):
    def __init__(self, n: int, momentum: float | None, restarts: bool) -> None: ...
