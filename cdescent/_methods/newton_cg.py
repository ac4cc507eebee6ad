"""Truncated Newton."""

from _cdescent.directions.direction import Direction
from _cdescent.directions.newton_cg import TruncatedNewton
from _cdescent.objectives.objective import Objective
from cdescent._plan import Plan


def build_direction(plan: Plan, objective: Objective) -> Direction:
    if not objective.has_gradient:
        raise ValueError("Jacobian is required for Newton-CG method: pass jac, or use cd.jit(fun)")
    return TruncatedNewton(objective.n)
