from _cdescent.steps.rule import StepRule

class Wolfe(StepRule):
    def __init__(
        self, c1: float, c2: float, max_trials: int = 100, exact: bool = False
    ) -> None: ...
