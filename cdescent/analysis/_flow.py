"""The gradient flow, of which the gradient method is Euler's scheme."""

from typing import Any

import numpy as np

from cdescent._common.validate import Array, finite_vector
from cdescent.analysis._function import Function


def gradient_flow(fun: Any, x0: Any, times: Any, args: Any = (), jac: Any = None) -> Array:
    """Solve ``x'(t) = -gradient(x(t))`` from ``x(0) = x0``, with SciPy's integrator LSODA.

    The gradient method follows this curve as its steps shrink: iterate k is near the flow at the
    sum of the first k steps.

    Parameters
    ----------
    fun, x0, args, jac
        As for `minimize`.
    times : array_like
        Where to report x: increasing, and not negative.

    Returns
    -------
    ndarray, shape (len(times), len(x0))

    Raises
    ------
    RuntimeError
        If the flow cannot be followed, as when it runs off to infinity.
    """
    from scipy.integrate import solve_ivp

    x0, times = finite_vector(x0, "x0"), finite_vector(times, "times")
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("times must be increasing, and not negative")
    function = Function(fun, x0, args, jac)
    if times[-1] == 0:
        return np.array([x0])
    latest, idle = 0.0, 0

    def velocity(t: float, x: Array) -> Array:
        nonlocal latest, idle
        with np.errstate(all="ignore"):
            gradient = function.gradient(np.ascontiguousarray(x))
        if not np.isfinite(gradient).all():
            raise RuntimeError(f"the gradient is not finite on the flow, at time {t:.6g}")
        # At a kink the integrator would chatter for ever.
        latest, idle = (t, 0) if abs(t - latest) > 1e-3 * t else (latest, idle + 1)
        if idle > 10_000 + 20 * x.size:
            raise RuntimeError(f"the flow is not smooth, or escapes to infinity, at time {t:.6g}")
        return -gradient

    rtol = 1e-9 if function.has_gradient else 1e-7
    atol = 1e-3 * rtol * (abs(x0).max() or 1)
    flow = solve_ivp(velocity, (0, times[-1]), x0, "LSODA", times, rtol=rtol, atol=atol)
    if not flow.success:
        raise RuntimeError(f"the flow could not be followed: {flow.message}")
    return np.ascontiguousarray(flow.y.T)
