"""Pictures of runs and fits. They need matplotlib, the `plot` extra.

Each function draws on the Axes that it is given as ``ax``, or on a new figure, and returns them.
"""

from cdescent.plot._fit import fit
from cdescent.plot._line_search import line_search
from cdescent.plot._median import median
from cdescent.plot._path import path
from cdescent.plot._progress import compare, convergence, steps

__all__ = ["compare", "convergence", "fit", "line_search", "median", "path", "steps"]
