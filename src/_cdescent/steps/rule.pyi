class StepRule:
    searches: bool
