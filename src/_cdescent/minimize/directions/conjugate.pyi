from typing import final

from _cdescent.minimize.directions.direction import Direction

@final
class ConjugateGradient(Direction): ...

@final
class Preconditioned(Direction):
    def __init__(self, scaling: Direction, n: int) -> None: ...
