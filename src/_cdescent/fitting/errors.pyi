from typing import Any

from numpy.typing import NDArray

from _cdescent.least_squares.solver import Solver

def covariance_of(solver: Solver, absolute_sigma: bool) -> tuple[NDArray[Any], int, float]: ...
