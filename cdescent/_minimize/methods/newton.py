"""Newton's method."""

from _cdescent.minimize.directions.direction import Direction
from _cdescent.minimize.directions.newton import DampedNewton, PureNewton
from _cdescent.objectives.objective import Objective
from cdescent._minimize.methods.choices import Choices
from cdescent._steps import Constant


def build_direction(choices: Choices, objective: Objective) -> Direction:
    return (PureNewton if choices.step == Constant(1) else DampedNewton)(objective.n)
