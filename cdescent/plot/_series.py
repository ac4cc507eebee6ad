"""What the pictures of a run share: its history, and curves that stay quick at any length."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cdescent._common.validate import Array
from cdescent._common.watch import History

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# About as many as a figure has columns of pixels.
_BUCKETS = 1000
# Up to this many points are marked one by one.
FEW = 80
# A run whose gradient has grown by this factor, and still grows, is on its way out.
_RUNAWAY_GROWTH = 100


def history_of(result: Any, name: str = "result") -> History:
    if not isinstance(result, Mapping):
        raise TypeError(f"{name} must be what a solver returned, not {type(result).__name__}")
    if result.get("history") is None:
        raise ValueError(f"{name} has no history: run the solver with history=True")
    return result["history"]


def run_name(result: Any) -> str:
    method, step = result.get("method"), result.get("step")
    if method is None or step is None:
        return method or "run"
    settings = ", ".join(v if isinstance(v, str) else f"{v:.3g}" for v in vars(step).values())
    return f"{method}, {type(step).__name__}({settings})"


def ran_away(result: Any) -> bool:
    """Whether the run diverged or is unbounded, or would be if it had gone on."""
    if result.get("success") or result.get("reason") in ("diverged", "unbounded"):
        return not result.get("success")
    values, norms = result["history"].fun, result["history"].grad_norm
    # The last two, since a growing zig-zag may alternate between steep and gentle ground.
    still_grows = norms[-2:].max() >= norms.max() > _RUNAWAY_GROWTH * norms.min()
    return bool(still_grows or values[-1] > values[0])


def outline(*columns: Array) -> NDArray[np.intp]:
    """The rows worth drawing: the first ones, the last, and the extremes of each later stretch.

    Taking every k-th row instead would hide a zig-zag, or a spike.
    """
    rows = len(columns[0])
    if rows <= 5 * _BUCKETS:
        return np.arange(rows)
    width = rows // _BUCKETS + 1
    starts = np.arange(0, rows, width)
    kept = [np.arange(_BUCKETS), np.array([rows - 1])]
    for column in columns:
        table = np.pad(column, (0, -rows % width), "edge").reshape(-1, width)
        kept += [starts + table.argmin(axis=1), starts + table.argmax(axis=1)]
    return np.unique(np.concatenate(kept))


def draw_series(
    ax: "Axes", k: NDArray[Any], values: Array, rows: NDArray[np.intp] | None = None, **style: Any
) -> None:
    """Against the iteration, on a logarithmic axis; a zero drops off its lower edge."""
    from matplotlib.ticker import MaxNLocator

    rows = outline(values) if rows is None else rows
    # Matplotlib's ticks overflow on an axis that spans more than this.
    shown = np.where(values[rows] <= 1e100, values[rows], np.nan)
    shown[shown < 1e-100] = 0
    style.setdefault("marker", "." if len(rows) <= FEW else "")
    ax.plot(k[rows], shown, linewidth=1.2, **style)
    if (shown > 0).any():
        ax.set_yscale("log")
    ax.set_xlabel("iteration")
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.grid(alpha=0.25)
