from _cdescent.steps.rule import StepRule

class Goldstein(StepRule):
    def __init__(self, alpha: float, beta: float) -> None: ...
