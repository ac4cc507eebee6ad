from _cdescent.steps.rule import StepRule

class Backtracking(StepRule):
    def __init__(self, s: float, alpha: float, beta: float) -> None: ...
