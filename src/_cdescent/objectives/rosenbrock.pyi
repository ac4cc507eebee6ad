from typing import final

from _cdescent.objectives.objective import Objective

@final
class Rosenbrock(Objective):
    def __init__(self, n: int) -> None: ...
