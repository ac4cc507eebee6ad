"""Conjugate gradients."""

from _cdescent.minimize.directions.conjugate import ConjugateGradient, Preconditioned
from _cdescent.minimize.directions.direction import Direction
from _cdescent.objectives.objective import Objective
from cdescent._minimize.methods import scaled
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    if choices.scaling is None:
        return ConjugateGradient()
    return Preconditioned(scaled.build_direction(choices, objective), objective.n)
