"""The one place that imports matplotlib."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    """`ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib: run `pip install matplotlib`, or install cdescent with its "
            "extra, as in `pip install '.[plot]'`"
        ) from error
    return pyplot.subplots(layout="constrained")[1]
