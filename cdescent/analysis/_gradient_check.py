"""Compare a gradient with differences of its function."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdescent._common.validate import Array, finite_vector, tolerance
from cdescent.analysis._function import Function


@dataclass(frozen=True, eq=False)
class GradientCheck:
    """The verdict of `check_gradient`. It is true if the gradient is right, and prints as text.

    Attributes
    ----------
    gradient : ndarray
        What `jac` returned.
    estimate, uncertainty : ndarray
        The differences, and how far they can be trusted.
    wrong : ndarray of int
        The components in which the two disagree.
    """

    gradient: Array
    estimate: Array
    uncertainty: Array
    wrong: NDArray[np.intp]

    def __bool__(self) -> bool:
        return self.wrong.size == 0

    def __repr__(self) -> str:
        if self:
            most = abs(self.gradient - self.estimate).max()
            return f"The gradient agrees with the function: differences are within {most:.2g}."
        lines = [
            f"The gradient disagrees with the function in {self.wrong.size} of "
            f"{self.gradient.size} components."
        ]
        lines += [
            f"Component {i} is {self.gradient[i]:.9g}, and differences give {self.estimate[i]:.9g}."
            for i in self.wrong[:5]
        ]
        return "\n".join(lines)


def check_gradient(
    fun: Any, x: Any, args: Any = (), jac: Any = None, *, rtol: float = 1e-6
) -> GradientCheck:
    """Compare each component of a gradient with central differences.

    Several steps are tried for each component, so the scale of the variables does not matter.
    Choose a point without symmetry: at zero, many wrong gradients are right.

    Parameters
    ----------
    fun, args, jac
        As for `minimize`. A Python function needs `jac`.
    x : array_like
        The point.
    rtol : float
        The relative disagreement to allow, beyond the uncertainty of the differences.

    Returns
    -------
    GradientCheck

    Examples
    --------
    >>> from cdescent.analysis import check_gradient
    >>> check_gradient(lambda x: x @ x, [1, 2], jac=lambda x: [2 * x[0], x[1]]).wrong
    array([1])
    """
    x, rtol = finite_vector(x, "x"), tolerance(rtol, "rtol")
    function = Function(fun, x, args, jac)
    if not function.has_gradient:
        raise ValueError("there is no gradient to check: pass it as jac")
    value = function.value(x)
    if not math.isfinite(value):
        raise ValueError(f"fun must be finite at x, but is {value}")
    gradient = function.gradient(x)
    with np.errstate(all="ignore"):
        estimate, uncertainty = np.array([_slope(function, x, value, i) for i in range(x.size)]).T
    agrees = abs(gradient - estimate) <= rtol * abs(estimate) + uncertainty
    return GradientCheck(gradient, estimate, uncertainty, np.flatnonzero(~agrees))


def _slope(function: Function, x: Array, value: float, i: int) -> tuple[float, float]:
    """The difference that its neighbours on a ladder of steps confirm best, and its uncertainty."""
    size = max(abs(x[i]), 1e-100) if x[i] else 1.0
    longest, shortest = 0.1 * max(size, 1), 1e-9 * min(size, 1)
    shortest = max(shortest, 1e-14 * size)
    steps = np.geomspace(longest, shortest, min(40, round(math.log(longest / shortest, 7)) + 1))
    slopes = np.array([function.partial(x, i, h) for h in steps])
    changes = abs(np.diff(slopes))
    rounding = function.epsilon * (abs(value) + abs(slopes * x[i])) / steps
    slopes, errors = slopes[1:-1], np.maximum(changes[:-1], changes[1:]) + 4 * rounding[1:-1]
    usable = np.isfinite(errors)
    if not usable.any():
        raise ValueError(f"fun is not finite on both sides of x in component {i}")
    slopes, errors = slopes[usable], errors[usable]
    # Steps that are far too long or too short can agree on zero, so digits count first.
    relative = np.where(slopes != 0, errors / abs(slopes), np.inf)
    best = relative.argmin() if relative.min() < 0.1 else errors.argmin()
    return slopes[best], errors[best]
