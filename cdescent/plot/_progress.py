"""Runs against the iteration number: convergence, step sizes, and comparisons."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cdescent._common.validate import Array, finite_vector
from cdescent._common.watch import History
from cdescent.plot._axes import axes_or_new
from cdescent.plot._guarantee import known_minimum, theory_curve
from cdescent.plot._series import FEW, draw_series, history_of, outline, ran_away, run_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The iteration axis is logarithmic if one run is this many times as long as another.
_UNEVEN = 30
# A run that runs away is followed to this multiple of the highest start, or of the other curves.
_HEADROOM = 100
# The factor between the lowest point and the edge, which leaves room for its marker.
_FOOTROOM = 3


def convergence(
    result: Any,
    fun: Any = None,
    args: Any = (),
    *,
    quantity: str = "grad_norm",
    minimum: float | None = None,
    lipschitz: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot how a run converged, beside what theory says of it.

    The dashed curve is the first of these that applies:

    - with `lipschitz`, the gradient method's bound on the least gradient norm so far;
    - on a positive definite `Quadratic`, its linear bound for the step rule;
    - with any other `fun`, the rate that `analysis.diagnose` predicts near the answer, drawn from
      the middle of the run. That is an estimate, not a bound.

    Parameters
    ----------
    result : OptimizeResult
        Of a run with a history.
    fun, args : optional
        As they were given to `minimize`.
    quantity : {"grad_norm", "fun"}
        The gradient norm, or ``f - minimum``.
    minimum : float, optional
        The least value of f. The default is that of a positive definite `Quadratic`, 0 for
        `Rosenbrock`, and otherwise the least value of the run.
    lipschitz : float, optional
        The Lipschitz constant of the gradient.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    history = history_of(result)
    minimum = known_minimum(fun) if minimum is None else minimum
    values, name, least = _quantity([history], quantity, minimum, [history])
    theory = theory_curve(result, fun, args, quantity, values[0], least, lipschitz)
    ax = axes_or_new(ax)
    draw_series(ax, history.iteration, values[0], label=run_name(result))
    if theory is not None:
        k, curve, label = theory
        draw_series(ax, k, curve, label=label, color="0.25", linestyle="--", marker="")
    ax.set_ylabel(name)
    ax.legend(loc="best")
    return ax


def compare(
    results: Mapping[str, Any] | Iterable[Any],
    *,
    quantity: str = "grad_norm",
    minimum: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the convergence of several runs.

    If one run is over 30 times as long as another, the iteration axis is logarithmic. A run
    that diverges or is unbounded leaves the picture, which keeps the scale of the others.

    Parameters
    ----------
    results : dict or sequence of OptimizeResult
        Runs with a history. The keys of a dict are the labels.
    quantity : {"grad_norm", "fun"}
        The gradient norm, or ``f - minimum``.
    minimum : float, optional
        By default the least value of the runs that stay in the picture.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(results, Mapping) and "success" in results and "x" in results:
        raise TypeError("results must be a dict or a list of results, not a single result")
    runs = dict(results) if isinstance(results, Mapping) else dict(enumerate(results))
    if not runs:
        raise ValueError("results is empty")
    histories = [history_of(run, f"results[{key!r}]") for key, run in runs.items()]
    labels = map(str, runs) if isinstance(results, Mapping) else map(run_name, runs.values())
    away = np.array([ran_away(run) for run in runs.values()])
    away &= not away.all()
    staying = [history for history, left in zip(histories, away, strict=True) if not left]
    curves, name, _ = _quantity(histories, quantity, minimum, staying)
    tops = (curve[:1] if left else curve for curve, left in zip(curves, away, strict=True))
    ceiling = _HEADROOM * max(top[np.isfinite(top)].max(initial=0) for top in tops) or math.inf
    rows = [
        _rows_below(curve, ceiling) if left else len(curve)
        for curve, left in zip(curves, away, strict=True)
    ]
    ax = axes_or_new(ax)
    longest = max(history.iteration[n - 1] for history, n in zip(histories, rows, strict=True))
    if longest > _UNEVEN * max(1, min(history.iteration[-1] for history in staying)):
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    for label, history, values, n in zip(labels, histories, curves, rows, strict=True):
        draw_series(ax, history.iteration[:n], values[:n], label=label)
    if away.any() and ax.get_ylim()[1] > ceiling:
        lowest = min(curve[curve > 0].min(initial=ceiling) for curve in curves)
        ax.set_ylim(max(ax.get_ylim()[0], lowest / _FOOTROOM), ceiling)
    ax.set_xlim(left=0)
    ax.set_ylabel(name)
    ax.legend(loc="best")
    return ax


def steps(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the step t of each recorded iteration.

    Parameters
    ----------
    result : OptimizeResult
        Of a run with a history.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    history = history_of(result)
    ax = axes_or_new(ax)
    k, t = history.iteration[1:], history.step[1:]
    if len(k) > 50_000:
        # Dots should show the usual steps as well as the extreme ones.
        rows = np.union1d(outline(t), np.random.default_rng(0).integers(len(k), size=20_000))
        k, t = k[rows], t[rows]
    style = {} if len(k) <= FEW else {"linestyle": "", "marker": ".", "markersize": 2}
    draw_series(ax, k, t, np.arange(len(k)), label=run_name(result), **style)
    ax.set_ylabel("step t")
    ax.legend(loc="best")
    return ax


def _rows_below(curve: Array, ceiling: float) -> int:
    """Up to the point with which the curve leaves the picture for good."""
    inside = np.flatnonzero((curve > 0) & (curve <= ceiling))
    return min(len(curve), int(inside.max(initial=0)) + 2)


def _quantity(
    histories: list[History], quantity: str, minimum: float | None, bounded: list[History]
) -> tuple[list[Array], str, float]:
    """The curve of each history, the name of the axis, and the value that stands for min f."""
    if quantity not in ("grad_norm", "fun"):
        raise ValueError(f"quantity must be 'grad_norm' or 'fun', not {quantity!r}")
    if minimum is None:
        least = min(h.fun[np.isfinite(h.fun)].min(initial=math.inf) for h in bounded)
        least = least if least < math.inf else 0.0
    else:
        least = finite_vector(minimum, "minimum", 1)[0]
    if quantity == "grad_norm":
        return [h.grad_norm for h in histories], "gradient norm", least
    name = "f − least f seen" if minimum is None else "f − min f"
    return [h.fun - least for h in histories], name, least
