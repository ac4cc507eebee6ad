"""The sum of distances as an objective for `minimize`."""

from typing import Any

from numpy.typing import ArrayLike

from _cdescent.median import fermat_weber
from cdescent._common.compiled import BuiltinObjective
from cdescent._common.validate import require_finite
from cdescent._median.inputs import point_array, require_usable_weights, weight_array


class FermatWeber(BuiltinObjective):
    """The weighted sum of distances from x to some points, ``sum(w[i] * norm(x - points[i]))``.

    Parameters
    ----------
    points : array_like, shape (m, n)
        One point a row. They are copied.
    weights : array_like, shape (m,), optional
        Not negative, and not all zero. The default is 1 for each point.

    See Also
    --------
    geometric_median : Minimizes this function, quickly and with a proven error bound.

    Notes
    -----
    The function has a kink at each data point. There, `gradient` is the subgradient of least
    norm, which is zero exactly when that point is a minimum, and `hessian` is that of the other
    points' distances.

    Examples
    --------
    >>> import cdescent as cd
    >>> f = cd.FermatWeber([[0, 0], [4, 0], [0, 3]], weights=[5, 1, 1])
    >>> f([0, 0])
    7.0
    """

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._points = point_array(points).copy()
        require_finite(self._points, "points")
        self._weights = weight_array(weights, len(self._points))
        if self._weights is not None:
            self._weights = self._weights.copy()
            require_usable_weights(self._weights)
        self._core = fermat_weber.FermatWeber(self._points, self._weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._points, self._weights)

    def __repr__(self) -> str:
        kind = "points" if self._weights is None else "weighted points"
        return f"<FermatWeber of {len(self._points)} {kind} in {self.n} dimensions>"
