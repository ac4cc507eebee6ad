"""Truncated Newton."""

from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.directions.newton_cg import TruncatedNewton
from _cdescent.objectives.objective import Objective
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    if not objective.has_gradient:
        raise ValueError("Jacobian is required for Newton-CG method: pass jac, or use cd.jit(fun)")
    return TruncatedNewton(objective.n)
