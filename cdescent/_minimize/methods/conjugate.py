"""Conjugate gradients."""

from _cdescent.minimize.directions.conjugate import ConjugateGradient
from _cdescent.minimize.directions.direction import Direction
from _cdescent.objectives.objective import Objective
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    return ConjugateGradient()
