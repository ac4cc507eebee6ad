from typing import final

from _cdescent.minimize.directions.lbfgs import LimitedMemory

@final
class LimitedMemoryInBox(LimitedMemory): ...
