from typing import final

from _cdescent.median.points import PointSet

@final
class PackedSet(PointSet):
    def __init__(self, capacity: int, dimension: int) -> None: ...
