"""phi(t) = f(x + t d), with the lines that the step rules compare it with."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cdescent._common.validate import Array, finite_vector, positive
from cdescent._minimize.solve import minimize
from cdescent._steps import Backtracking, Goldstein, StepRule, Wolfe
from cdescent.analysis._function import Function
from cdescent.plot._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def line_search(
    fun: Any,
    x: Any,
    args: Any = (),
    jac: Any = None,
    *,
    direction: Any = None,
    step: Backtracking | Goldstein | Wolfe | None = None,
    t_max: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot ``phi(t) = f(x + t * d)`` with its tangent and a step rule's lines.

    The steps that the rule allows are shaded, and the one that it takes is marked.

    Parameters
    ----------
    fun, args, jac
        As for `minimize`.
    x : array_like
        The point.
    direction : array_like, optional
        A descent direction d; by default minus the gradient.
    step : Backtracking, Goldstein or Wolfe, optional
        By default ``Goldstein()``, whose upper line is Armijo's.
    t_max : float, optional
        The end of the axis; by default a little beyond where phi crosses Armijo's line.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    step = Goldstein() if step is None else step
    if not isinstance(step, Backtracking | Goldstein | Wolfe):
        raise TypeError(f"step must be Backtracking, Goldstein or Wolfe, not {step!r}")
    x = finite_vector(x, "x")
    function = Function(fun, x, args, jac)
    start, gradient = function.value(x), function.gradient(x)
    if not np.isfinite([start, *gradient]).all():
        raise ValueError("fun and its gradient must be finite at x")
    d = -gradient if direction is None else finite_vector(direction, "direction", x.size)
    slope = float(gradient @ d)
    if not slope < 0:
        raise ValueError(f"f must fall along the direction, but its slope at x is {slope:.3g}")

    alpha = step.c1 if isinstance(step, Wolfe) else step.alpha
    with np.errstate(all="ignore"):
        taken = _step_taken(function, x, d, slope, step)
        if t_max is None:
            t_max = _reach(function, x, d, taken or 1.0, alpha * slope)
        t = np.linspace(0, positive(t_max, "t_max"), 600)
        phi = np.array([function.value_or_nan(x + length * d) for length in t])
        phi[~np.isfinite(phi)] = np.nan

    ax = axes_or_new(ax)
    armijo = start + alpha * slope * t
    allowed = phi <= armijo
    ax.plot(t, phi, color="C0", linewidth=2, label="φ(t)")
    ax.plot(t, start + slope * t, ":", color="0.4", label="tangent")
    ax.plot(t, armijo, "--", color="C3", label=f"Armijo, {alpha:g}")
    if isinstance(step, Goldstein):
        lower = start + step.beta * slope * t
        allowed &= (phi >= lower) & (t > 0)
        ax.plot(t, lower, "-.", color="C1", label=f"Goldstein, {step.beta:g}")
    elif isinstance(step, Wolfe):
        allowed &= abs(np.gradient(phi, t)) <= step.c2 * -slope
    band = ax.fill_between(t, 0, 1, allowed.tolist(), transform=ax.get_xaxis_transform())
    band.set(color="C2", alpha=0.15, linewidth=0, label="allowed steps")
    if taken:
        ax.plot(taken, function.value(x + taken * d), "ko", label=f"taken: t = {taken:.3g}")
    depth = start - np.nanmin(phi) or -slope * t[-1]
    if start - depth < start:
        ax.set_ylim(start - 1.3 * depth, start + 0.7 * depth)
    ax.set(xlim=(0, t[-1]), xlabel="step t", ylabel="φ(t) = f(x + t d)")
    ax.legend(loc="upper center", ncols=2, fontsize="small")
    return ax


def _step_taken(function: Function, x: Array, d: Array, slope: float, step: StepRule) -> float:
    """The core's own choice, or 0. Scaled so, one gradient step in u is one search along d."""
    rate = (-slope) ** -0.5
    result = minimize(
        lambda u: function.value_or_nan(x + rate * u[0] * d),
        0.0,
        method="gradient",
        jac=lambda u: rate * (function.gradient(x + rate * u[0] * d) @ d),
        tol=0,
        options={"maxiter": 1},
        step=step,
        history=True,
    )
    return float(result.history.step[1]) if result.nit else 0.0


def _reach(function: Function, x: Array, d: Array, t: float, armijo_slope: float) -> float:
    start = function.value(x)
    for _ in range(12):
        if not function.value_or_nan(x + t * d) <= start + armijo_slope * t:
            break
        t *= 1.25
    return 1.2 * t
