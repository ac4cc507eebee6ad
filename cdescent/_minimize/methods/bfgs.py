"""BFGS."""

from _cdescent.minimize.directions.bfgs import BFGS
from _cdescent.minimize.directions.direction import Direction
from _cdescent.objectives.objective import Objective
from cdescent._common.matrices import require_positive_definite, square_matrix, symmetric_part
from cdescent._common.validate import real_array
from cdescent._minimize.methods.choices import Choices


def build_direction(choices: Choices, objective: Objective) -> Direction:
    start = choices.options.get("hess_inv0")
    if start is not None:
        start = square_matrix(real_array(start, "hess_inv0"), "hess_inv0")
        if len(start) != objective.n:
            raise ValueError(
                f"hess_inv0 has shape {start.shape}, but x0 has {objective.n} elements"
            )
        start = symmetric_part(start, "hess_inv0")
        require_positive_definite(start, "hess_inv0")
    return BFGS(objective.n, start)
