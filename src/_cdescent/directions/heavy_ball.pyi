from _cdescent.directions.direction import Direction

class HeavyBall(Direction):
    def __init__(self, momentum: float, must_descend: bool) -> None: ...
