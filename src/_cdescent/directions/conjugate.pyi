from _cdescent.directions.direction import Direction

class ConjugateGradient(Direction):
    def __init__(self) -> None: ...
