from _cdescent.directions.direction import Direction

class Newton(Direction):
    def __init__(self, n: int, pure: bool) -> None: ...
