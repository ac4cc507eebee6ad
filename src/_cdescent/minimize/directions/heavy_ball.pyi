from typing import final

from _cdescent.minimize.directions.direction import Direction

@final
class HeavyBall(Direction):
    def __init__(self, momentum: float) -> None: ...
