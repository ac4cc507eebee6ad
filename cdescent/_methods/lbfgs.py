"""Limited-memory BFGS, with or without bounds."""

from _cdescent.directions.direction import Direction
from _cdescent.directions.lbfgs import LimitedMemory
from _cdescent.directions.lbfgs_box import LimitedMemoryInBox
from _cdescent.objectives.objective import Objective
from cdescent._plan import Plan
from cdescent._validate import count


def build_direction(plan: Plan, objective: Objective) -> Direction:
    pairs = min(count(plan.options.get("maxcor", 10), "maxcor", least=1), plan.max_iterations + 1)
    return (LimitedMemory if plan.bounds is None else LimitedMemoryInBox)(objective.n, pairs)
