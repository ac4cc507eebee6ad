from _cdescent.directions.direction import Direction

class TruncatedNewton(Direction):
    def __init__(self, n: int) -> None: ...
