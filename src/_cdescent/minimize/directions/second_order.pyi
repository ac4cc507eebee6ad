from typing_extensions import disjoint_base

from _cdescent.minimize.directions.direction import Direction

@disjoint_base
class SecondOrder(Direction):
    def __init__(self, n: int) -> None: ...
