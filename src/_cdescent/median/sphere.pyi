from typing import final

from _cdescent.median.points import PointSet

@final
class Sphere(PointSet):
    def __init__(self, capacity: int) -> None: ...
