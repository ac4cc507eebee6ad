from typing import final

from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.directions.second_order import SecondOrder

@final
class PureNewton(Direction):
    def __init__(self, n: int) -> None: ...

@final
class DampedNewton(SecondOrder):
    def __init__(self, n: int) -> None: ...
