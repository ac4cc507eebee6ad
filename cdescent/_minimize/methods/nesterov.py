"""Nesterov's accelerated gradient."""

from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.directions.nesterov import Nesterov
from _cdescent.objectives.objective import Objective
from cdescent._common.validate import below_one
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    momentum = choices.options.get("momentum")
    if momentum is not None:
        momentum = below_one(momentum, "momentum")
    return Nesterov(objective.n, momentum, restarts=bool(choices.options.get("restart", True)))
