"""Polyak's heavy ball."""

from _cdescent.directions.direction import Direction
from _cdescent.directions.heavy_ball import HeavyBall
from _cdescent.objectives.objective import Objective
from cdescent._plan import Plan
from cdescent._validate import below_one


def build_direction(plan: Plan, objective: Objective) -> Direction:
    momentum = below_one(plan.options.get("momentum", 0.9), "momentum")
    return HeavyBall(momentum, must_descend=plan.step._build(objective.n).searches)
