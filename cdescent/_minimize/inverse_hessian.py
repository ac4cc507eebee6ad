"""The `hess_inv` of a result."""

from typing import Any

import scipy.optimize

from _cdescent.minimize.directions.bfgs import BFGS
from _cdescent.minimize.directions.lbfgs import LimitedMemory
from _cdescent.minimize.directions.rescaled import Rescaled
from cdescent._common.validate import Array


class LbfgsInvHessProduct(scipy.optimize.LbfgsInvHessProduct):
    """SciPy's operator, pickled by its arguments: its inner state differs between SciPy's
    releases, and 1.18 cannot open what earlier ones stored."""

    def __reduce__(self) -> tuple[Any, ...]:
        return scipy.optimize.LbfgsInvHessProduct, (self.sk, self.yk)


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
