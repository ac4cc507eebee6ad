from _cdescent.objectives.objective import Objective

class Rosenbrock(Objective):
    def __init__(self, n: int) -> None: ...
