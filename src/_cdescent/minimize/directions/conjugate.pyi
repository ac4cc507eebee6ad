from typing import final

from _cdescent.minimize.directions.direction import Direction

@final
class ConjugateGradient(Direction): ...
