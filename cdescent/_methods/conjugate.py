"""Conjugate gradients."""

from _cdescent.directions.conjugate import ConjugateGradient
from _cdescent.directions.direction import Direction
from _cdescent.objectives.objective import Objective
from cdescent._plan import Plan


def build_direction(plan: Plan, objective: Objective) -> Direction:
    return ConjugateGradient()
