"""Limited-memory BFGS, with or without bounds."""

from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.directions.lbfgs import LimitedMemory
from _cdescent.minimize.directions.lbfgs_box import LimitedMemoryInBox
from _cdescent.objectives.objective import Objective
from cdescent._common.validate import count
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    pairs = min(
        count(choices.options.get("maxcor", 10), "maxcor", least=1), choices.max_iterations + 1
    )
    return (LimitedMemory if choices.bounds is None else LimitedMemoryInBox)(objective.n, pairs)
