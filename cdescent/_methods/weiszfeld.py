"""Weiszfeld's iteration for the Fermat-Weber problem."""

from _cdescent.directions.direction import Direction
from _cdescent.directions.weiszfeld import Weiszfeld
from _cdescent.objectives.fermat_weber import FermatWeber
from _cdescent.objectives.objective import Objective
from cdescent._plan import Plan


def build_direction(plan: Plan, objective: Objective) -> Direction:
    if not isinstance(objective, FermatWeber):
        raise ValueError(
            "method='weiszfeld' needs fun to be a cd.FermatWeber(points, weights), and no jac"
        )
    return Weiszfeld(objective)
