from _cdescent.steps.rule import StepRule

class Schedule(StepRule):
    def __init__(self, c: float, power: float) -> None: ...
