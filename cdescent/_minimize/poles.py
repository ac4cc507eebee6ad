"""SciPy's SLSQP with exact gradients, on functions that are infinitely steep on a bound.

SLSQP steps to the corners of its region. A slope such as that of sqrt(p) at p = 1e-16 then makes
its Hessian so large that it takes tiny steps, and reports success. A fresh start clears that.
"""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.optimize import minimize as scipy_minimize

from cdescent._common.validate import Array

# Measured on 150 sums of p**a over a simplex: 22 false successes without restarts, and none with
# at most this many, each after a slope of this many times that at the start.
STEEP, MOST_RESTARTS = 100, 5
# SLSQP's default ftol.
LEAST_GAIN = 1e-6


def minimize_past_poles(call: dict[str, Any]) -> OptimizeResult:
    slopes: list[float] = []

    def gradient(x: Array, *args: Any) -> Array:
        result = call["jac"](x, *args)
        slopes.append(np.abs(result).max())
        return result

    best = scipy_minimize(**call | {"jac": gradient})
    start = slopes[0] if slopes else 0
    for _ in range(MOST_RESTARTS):
        if not (best.success and slopes and max(slopes) > STEEP * start):
            break
        slopes.clear()
        other = scipy_minimize(**call | {"jac": gradient, "x0": best.x})
        counts = {name: best[name] + other[name] for name in ("nit", "nfev", "njev")}
        gains = other.success and other.fun < best.fun - LEAST_GAIN
        best = other if gains else best
        best.update(counts)
        if not gains:
            break
    return best
