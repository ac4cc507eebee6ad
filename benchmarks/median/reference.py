"""Weiszfeld's iteration in idiomatic NumPy, and a reader for TSPLIB point sets."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.data import data_path

Array = NDArray[np.float64]


def weiszfeld(
    points: Array, tol: float, x0: Array | None = None, maxiter: int = 100_000
) -> tuple[Array, int]:
    """(x, iterations) once the gradient norm is at most tol. Undefined on a data point."""
    x = points.mean(axis=0) if x0 is None else x0
    for nit in range(maxiter):
        offsets = x - points
        pulls = 1 / np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        gradient = pulls @ offsets
        if np.linalg.norm(gradient) <= tol:
            return x, nit
        x = x - gradient / pulls.sum()
    return x, maxiter


def tsplib_points(name: str) -> Array:
    lines = data_path(f"points/{name}.tsp").read_text(encoding="ascii").splitlines()
    return np.loadtxt(lines[lines.index("NODE_COORD_SECTION") + 1 :], comments="EOF")[:, 1:].copy()
