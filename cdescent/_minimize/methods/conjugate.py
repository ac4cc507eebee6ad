"""Conjugate gradients."""

from _cdescent.minimize.directions.conjugate import ConjugateGradient, Preconditioned
from _cdescent.minimize.directions.direction import Direction
from _cdescent.objectives.objective import Objective
from cdescent._minimize.methods.choices import Choices
from cdescent._minimize.methods.scaled import scaled_direction


def build_direction(choices: Choices, objective: Objective) -> Direction:
    if choices.scaling is None:
        return ConjugateGradient()
    return Preconditioned(scaled_direction(choices.scaling, objective.n), objective.n)
