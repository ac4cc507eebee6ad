from typing import final

from _cdescent.minimize.directions.second_order import SecondOrder

@final
class TruncatedNewton(SecondOrder):
    def __init__(self, n: int) -> None: ...
