from _cdescent.steps.rule import StepRule

class BarzilaiBorwein(StepRule):
    def __init__(self, n: int, long_form: bool, memory: int) -> None: ...
