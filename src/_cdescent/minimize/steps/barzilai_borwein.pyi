from typing import final

from _cdescent.minimize.steps.rule import StepRule

@final
class BarzilaiBorwein(StepRule):
    def __init__(self, n: int, long_form: bool, memory: int) -> None: ...
