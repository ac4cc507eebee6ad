"""Nesterov's accelerated gradient."""

from _cdescent.directions.direction import Direction
from _cdescent.directions.nesterov import Nesterov
from _cdescent.objectives.objective import Objective
from cdescent._plan import Plan
from cdescent._validate import below_one


def build_direction(plan: Plan, objective: Objective) -> Direction:
    momentum = plan.options.get("momentum")
    if momentum is not None:
        momentum = below_one(momentum, "momentum")
    return Nesterov(objective.n, momentum, restarts=bool(plan.options.get("restart", True)))
