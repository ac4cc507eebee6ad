"""The `hess_inv` of a result."""

from scipy.optimize import LbfgsInvHessProduct

from _cdescent.minimize.directions.bfgs import BFGS
from _cdescent.minimize.directions.lbfgs import LimitedMemory
from _cdescent.minimize.directions.rescaled import Rescaled
from cdescent._common.validate import Array


def inverse_hessian(rescaled: Rescaled) -> Array | LbfgsInvHessProduct | None:
    """In the user's units, or None if the method keeps none."""
    direction, units = rescaled.inner, rescaled.units()
    if isinstance(direction, BFGS):
        matrix = direction.inverse_hessian()
        if units is not None:
            matrix *= units[0] / units[1]
            matrix *= units[0][:, None]
        return matrix
    if isinstance(direction, LimitedMemory):
        moves, changes = direction.pairs()
        if units is not None:
            moves *= units[0]
            changes *= units[1] / units[0]
        return LbfgsInvHessProduct(moves, changes)
    return None
