from typing import final

from _cdescent.minimize.steps.rule import StepRule

@final
class Goldstein(StepRule):
    def __init__(self, alpha: float, beta: float) -> None: ...
