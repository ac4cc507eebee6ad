from typing import final

from _cdescent.minimize.steps.rule import StepRule

@final
class Wolfe(StepRule):
    def __init__(
        self, c1: float, c2: float, max_trials: int = 100, exact: bool = False, frugal: bool = False
    ) -> None: ...
