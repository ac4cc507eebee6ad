"""The iterates on the contours of the function."""

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from cdescent._common.validate import Array
from cdescent.analysis._function import Function
from cdescent.plot._axes import axes_or_new
from cdescent.plot._series import FEW, history_of, outline, run_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 240
_LEVELS = 14
_BLUE = "#4a7fb0"
_COLORS = ("#c8321e", "#1b1b1b", "#e08a00", "#7b3294", "#1a8641")


def path(
    result: Any,
    fun: Any = None,
    args: Any = (),
    *,
    coordinates: tuple[int, int] | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the iterates on the contours of the function, or in one variable on its graph.

    Of a run that diverged, only the first steps are shown.

    Parameters
    ----------
    result : OptimizeResult
        Of a run with a history that holds x.
    fun, args : optional
        As they were given to `minimize`; `fun` must return the value alone. Without it only the
        path is drawn, which adds a run to an earlier picture.
    coordinates : (int, int), optional
        The two variables to show, if there are more. For the contours the others stay at
        ``result.x``.
    label : str, optional
        For the legend; by default the method and the step rule.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes
    """
    history = history_of(result)
    if history.x is None:
        raise ValueError("result.history has no x: run the solver with history=True")
    shown = _shown_variables(coordinates, history.x.shape[1])
    rows = _rows_in_sight(history.fun)
    points = history.x[:rows, shown]
    if len(shown) == 1:
        points = np.column_stack([points, history.fun[:rows]])
    x = np.array(result["x"], dtype=float)
    function = None if fun is None else Function(fun, x, args)

    ax = axes_or_new(ax)
    if function is not None:
        with np.errstate(all="ignore"):
            (_draw_graph if len(shown) == 1 else _draw_contours)(ax, function, x, shown, points)
    total, last = history.iteration[-1], history.iteration[rows - 1]
    count = f"{total} step{'' if total == 1 else 's'}"
    count = count if rows == len(history) else f"the first {last} of {count}"
    earlier = sum(line.get_gid() == "path" for line in ax.lines)
    color = _COLORS[earlier % len(_COLORS)]
    ax.plot(
        *points[outline(*points.T)].T,
        color=color,
        linewidth=1.3,
        marker="." if rows <= FEW else "",
        label=f"{run_name(result)}: {count}" if label is None else label,
        gid="path",
    )
    ax.plot(*points[0], "o", color=color, markerfacecolor="white", markersize=7, zorder=3)
    if rows == len(history):
        mark = "*" if result.get("success") else "X"
        ax.plot(*points[-1], mark, color=color, markeredgecolor="white", markersize=14, zorder=3)
    if rows > FEW and not earlier:
        _mark_milestones(ax, history.iteration[:rows], points, color)
    ax.set_xlabel(f"x[{shown[0]}]")
    ax.set_ylabel(f"x[{shown[1]}]" if len(shown) == 2 else "f")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best", fontsize="small")
    return ax


def _shown_variables(coordinates: Any, n: int) -> list[int]:
    if coordinates is None:
        if n > 2:
            raise ValueError(f"x has {n} variables: choose two with coordinates=(i, j)")
        return list(range(n))
    try:
        i, j = (range(n)[operator.index(index)] for index in coordinates)
        if i != j:
            return [i, j]
    except (TypeError, ValueError, IndexError):
        pass
    raise ValueError(f"coordinates must be two different indices below {n}, not {coordinates!r}")


def _rows_in_sight(values: Array) -> int:
    """All, unless the run ends so high that its start would be a dot: then up to its escape."""
    escaped = values - values[0] > 1e3 * max(1.0, abs(values[0]))
    return max(2, int(escaped.argmax())) if escaped[-1] else len(values)


def _window(points: Array) -> tuple[Array, Array]:
    """Centres and half-widths, with a margin. A straight path gets some room beside it."""
    low, high = points.min(axis=0), points.max(axis=0)
    centre, half = low / 2 + high / 2, high / 2 - low / 2
    half = np.where(half > 1e-6 * half.max(), half, half.max() or 1.0)
    return centre, np.maximum(1.35 * half, 1e-9 * abs(centre))


def _values(function: Function, x: Array, shown: list[int], places: Array) -> Array:
    x, values = x.copy(), np.empty(len(places))
    first, last = shown[0], shown[-1]
    for k, place in enumerate(places.tolist()):
        x[first], x[last] = place[0], place[-1]
        values[k] = function.value_or_nan(x)
    return np.where(np.isfinite(values), values, np.nan)


def _draw_graph(ax: "Axes", function: Function, x: Array, shown: list[int], points: Array) -> None:
    centre, half = _window(points[:, :1])
    grid = np.linspace(centre - half, centre + half, 2 * _GRID)
    ax.plot(grid, _values(function, x, shown, grid), color=_BLUE)


def _draw_contours(
    ax: "Axes", function: Function, x: Array, shown: list[int], points: Array
) -> None:
    from matplotlib import colormaps

    centre, half = _window(points)
    # Where the path allows it the axes get one scale, so that right angles look right.
    box = ax.get_window_extent()
    proportions = np.array([box.width, box.height])
    square = proportions * (half / proportions).max()
    if (square <= 3 * half).all():
        half = square
        ax.set_aspect("equal")
    grid = np.meshgrid(*np.linspace(centre - half, centre + half, _GRID).T)
    places = np.stack(grid, axis=-1).reshape(-1, 2)
    values = _values(function, x, shown, places).reshape(_GRID, _GRID)
    finite = values[np.isfinite(values)]
    if finite.size == 0 or finite.min() == finite.max():
        return
    # Quantiles give a narrow valley as many contours as a round bowl.
    levels = np.unique(np.quantile(finite, np.linspace(0, 1, _LEVELS + 1) ** 1.8))
    shades = colormaps["Blues"](np.linspace(0.5, 0.02, len(levels) - 1))
    ax.contourf(*grid, values, levels, colors=shades)
    if len(levels) > 2:
        ax.contour(*grid, values, levels[1:-1], colors=_BLUE, linewidths=0.4, linestyles="solid")


def _mark_milestones(ax: "Axes", iteration: Any, points: Array, color: str) -> None:
    """Iteration numbers along a long path show where the time went."""
    size = 2 * _window(points)[1]
    taken = [points[0], points[-1]]
    round_numbers = np.outer(10 ** np.arange(len(str(iteration[-1]))), [1, 2, 3, 5]).ravel()
    for row in np.searchsorted(iteration, round_numbers[round_numbers < iteration[-1]]):
        point = points[row]
        if np.linalg.norm((point - taken) / size, axis=1).min() > 0.05:
            taken.append(point)
            ax.plot(*point, "o", color=color, markersize=4)
            text = str(iteration[row])
            ax.annotate(text, tuple(point), (7, -8), textcoords="offset points", fontsize="small")
