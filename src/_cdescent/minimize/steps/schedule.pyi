from typing import final

from _cdescent.minimize.steps.rule import StepRule

@final
class Schedule(StepRule):
    def __init__(self, c: float, power: float) -> None: ...
