"""Newton's method."""

from _cdescent.directions.direction import Direction
from _cdescent.directions.newton import Newton
from _cdescent.objectives.objective import Objective
from cdescent._plan import Plan
from cdescent._steps import Constant


def build_direction(plan: Plan, objective: Objective) -> Direction:
    return Newton(objective.n, pure=plan.step == Constant(1))
