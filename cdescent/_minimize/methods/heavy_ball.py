"""Polyak's heavy ball."""

from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.directions.heavy_ball import HeavyBall
from _cdescent.objectives.objective import Objective
from cdescent._common.validate import below_one
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    momentum = below_one(choices.options.get("momentum", 0.9), "momentum")
    return HeavyBall(momentum)
