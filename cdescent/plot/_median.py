"""Points and their geometric median."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cdescent._common.validate import Array, vector
from cdescent._median.inputs import point_array, weight_array
from cdescent.plot._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More dots than this are drawn as one image, which keeps a vector file small.
_MANY = 5000


def median(
    result: Any,
    points: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    sphere: bool = False,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw points in two dimensions, with a star at their median.

    Parameters
    ----------
    result : MedianResult or OptimizeResult
        From `geometric_median`, or from `minimize` on a `FermatWeber`. If it has a history, the
        iterates are drawn too.
    points : array_like, shape (m, 2)
        One point a row.
    weights : array_like, shape (m,), optional
        They set the areas of the dots.
    sphere : bool, optional
        The rows are (longitude, latitude). Longitudes are drawn on the median's side of the date
        line, and distances near it are in proportion.
    label : str, optional
        Written beside the star.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, a new figure. Each call on the same axes takes a new colour.

    Returns
    -------
    matplotlib.axes.Axes
    """
    array = point_array(points, sphere)
    if array.shape[1] != 2:
        raise ValueError(f"points must have two columns to be drawn, not {array.shape[1]}")
    centre = vector(result.x, "result.x", 2)
    area = dot_areas(len(array), weight_array(weights, len(array)))

    def columns(places: Any) -> tuple[Any, Any]:
        east, north = places.T
        return ((east - centre[0] + 180) % 360 - 180 + centre[0] if sphere else east), north

    ax = axes_or_new(ax)
    dots = ax.scatter(*columns(array), area, alpha=0.5, linewidths=0, rasterized=len(array) > _MANY)
    colour = tuple(np.ravel(dots.get_facecolor())[:3])
    history = getattr(result, "history", None)
    if history is not None and history.x is not None:
        ax.plot(*columns(history.x), ".-", color="black", linewidth=0.8, markersize=4)
    ax.plot(*centre, "*", color=colour, markersize=13, markeredgecolor="black", markeredgewidth=0.7)
    if label:
        place: Any = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
        ax.annotate(label, tuple(centre), fontsize="x-small", parse_math=False, **place)
    if sphere:
        ax.set(xlabel="longitude", ylabel="latitude")
    middle = np.clip(np.mean(ax.dataLim.intervaly), -80, 80) if sphere else 0
    ax.set_aspect(1 / np.cos(np.radians(middle)), adjustable="datalim")
    return ax


def dot_areas(count: int, weights: Array | None) -> Array:
    """In square points; the more dots, the smaller."""
    area = np.full(count, np.clip(4000 / count, 1, 14))
    if weights is None:
        return area
    weights = np.fmax(weights, 0)
    return area * (0.5 + 12 * (weights / (weights.max() or 1)))
