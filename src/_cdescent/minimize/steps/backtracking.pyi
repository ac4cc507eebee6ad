from typing import final

from _cdescent.minimize.steps.rule import StepRule

@final
class Backtracking(StepRule):
    def __init__(self, s: float, alpha: float, beta: float) -> None: ...
