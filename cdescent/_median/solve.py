"""`geometric_median`."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from _cdescent.common.arrays import require_memory
from _cdescent.common.team import Team
from _cdescent.median.packed import PackedSet
from _cdescent.median.solver import MedianSolver
from _cdescent.median.sphere import Sphere
from cdescent._common import validate
from cdescent._common.stops import explain
from cdescent._common.units import in_unit
from cdescent._common.validate import Array
from cdescent._common.watch import History, Watch
from cdescent._common.workers import worker_count
from cdescent._median.inputs import omits_missing, point_array, raise_for_bad_data, weight_array

TOLERANCE = 1e-10
MAX_ITERATIONS = 500
# A thread pays for its start when it gets this many coordinates a pass. On the sphere, each
# costs about as much as 16.
NUMBERS_PER_THREAD = 2**18
SPHERE_COST = 16
# The solver's workspace, in vectors as long as one point.
WORK_VECTORS = 25

WORDING = {
    "rounding-limit": "Converged as far as rounding allows: f is at most {measured:.3g} above its "
    "minimum, and the tolerance {limit:.3g} is finer than float64 can resolve here.",
    "iteration-budget": "Budget spent: after {limit:.0f} iterations f is at most {measured:.3g} "
    "above its minimum. Raise maxiter.",
    "stalled": "Stalled: no step makes progress, and f is at most {measured:.3g} above its "
    "minimum.",
    "not-finite": "Not finite: x is the median, but the sum of distances overflows. Use smaller "
    "units or weights.",
    "local-only": "No guarantee: the points are too spread out over the sphere to prove that x, "
    "a local minimum, is the global one.",
}


@dataclass(eq=False, slots=True)
class MedianResult:
    """What `geometric_median` found.

    Attributes
    ----------
    x : ndarray
        The median.
    fun : float
        The weighted sum of distances from `x`; on the sphere, in degrees of arc.
    gap : float
        A proven upper bound on `fun` minus the least possible sum, rounding errors included.
    success : bool
        Whether `gap` is within the tolerance, or as small as float64 allows.
    status : int
        0 on success.
    reason, message : str
        Why the solver stopped, as a short name and as a sentence.
    nit, nfev : int
        The iterations, and the passes over the points.
    history : History or None
        The iterates, if they were asked for. Its `step` is the length of each move.
    """

    x: Array
    fun: float
    gap: float
    success: bool
    status: int
    reason: str
    message: str
    nit: int
    nfev: int
    history: History | None


def geometric_median(
    points: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    sphere: bool = False,
    nan_policy: Literal["raise", "omit"] = "raise",
    tol: float = TOLERANCE,
    maxiter: int = MAX_ITERATIONS,
    workers: int | None = None,
    callback: Callable[[Array], object] | None = None,
    history: bool | Mapping[str, Any] = False,
    progress: bool = False,
) -> MedianResult:
    """The place with the least weighted sum of distances to some points.

    Parameters
    ----------
    points : array_like, shape (m, n)
        One point a row, in any number of dimensions. A large C-ordered float32 or float64 array
        is not copied. The arithmetic is always float64.
    weights : array_like, shape (m,), optional
        Not negative, and not all zero. The default is 1 for each point.
    sphere : bool, optional
        Take the rows as (longitude, latitude) in degrees, and use great-circle distance. A
        DataFrame's names, such as lat and lon, decide its order; `x` has the longitude first.
    nan_policy : {"raise", "omit"}, optional
        Whether a NaN in a row or in its weight is an error, or leaves that row out.
    tol : float, optional
        Stop once ``gap <= tol * fun`` is proven.
    maxiter : int, optional
        The most iterations to take.
    workers : int, optional
        The most threads to use on a large input; by default, one for each CPU that the process
        may use. Every count gives the same bits.
    callback : callable, optional
        ``callback(x)`` follows each iteration, and may raise `StopIteration`.
    history : bool or dict, optional
        Record the iterates, as in `minimize`.
    progress : bool, optional
        Show a bar during a long solve.

    Returns
    -------
    MedianResult
        With `x`, `fun`, `gap`, `success`, `status`, `reason`, `message`, `nit`, `nfev` and
        `history`. When the median is a data point, `x` is that point exactly.

    Raises
    ------
    ValueError
        If the points or weights are empty, misshapen or not finite, or a weight is negative.

    Notes
    -----
    The median is unique unless the points lie on one line and their weight splits evenly along
    it. A whole segment is then optimal, and `x` is its midpoint; on the sphere, some point of it.

    On the sphere the sum is convex only over a limited region. When the points are too spread
    out for a proof, `reason` is ``"local-only"``, `gap` is infinite and `success` is false.

    Examples
    --------
    >>> import cdescent as cd
    >>> cd.geometric_median([[0, 0], [4, 0], [0, 3]], weights=[5, 1, 1]).x
    array([0., 0.])
    """
    omit = omits_missing(nan_policy)
    tol = validate.tolerance(tol, "tol")
    maxiter = validate.count(maxiter, "maxiter")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    array = point_array(in_unit(points, "degree", "points") if sphere else points, sphere)
    count, dimension = array.shape
    if sphere and dimension != 2:
        raise ValueError(
            f"on the sphere, points must have two columns (longitude, latitude), not {dimension}"
        )
    masses = weight_array(weights, count)
    if omit and masses is not None and np.isnan(masses).any():
        masses = np.where(np.isnan(masses), 0.0, masses)
    threads = worker_count(
        workers, array.size * (SPHERE_COST if sphere else 1) // NUMBERS_PER_THREAD
    )
    room = 3 * count if sphere else (WORK_VECTORS + count // 16) * dimension
    require_memory(8.0 * room, "the median's workspace", "use fewer points or dimensions")
    point_set = Sphere(count) if sphere else PackedSet(count, dimension)
    if not point_set.hold(array, masses):
        raise_for_bad_data(array, masses, omit, sphere)

    observer = None if callback is None else lambda nit, x, fun, gradient_norm: callback(x)
    watch = Watch(dimension, maxiter, False, history, observer, progress=progress)
    point_set.team = Team(threads) if threads > 1 else None
    with watch as monitor, point_set.team or nullcontext():
        solver = MedianSolver(point_set, monitor, tol, maxiter, omit)
        x, fun, gap, nit, passes, stop = solver.run()
    reason, message = explain(stop, wording=WORDING)
    if reason.name == "bad-data":
        raise_for_bad_data(array, masses, omit, sphere)
    status = reason.status
    return MedianResult(
        x, fun, gap, status == 0, status, reason.name, message, nit, passes, watch.history()
    )
