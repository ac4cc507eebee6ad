"""Weiszfeld's iteration as plain loops for Numba. They are undefined on a data point."""

from collections.abc import Callable

import numpy as np

from benchmarks.data import Unavailable
from benchmarks.median.reference import Array


def in_the_plane(points: Array, x0: Array, maxiter: int) -> tuple[Array, int]:
    x, y, nit = x0[0], x0[1], 0
    while nit < maxiter:
        sum_x = sum_y = total = 0.0
        for i in range(len(points)):
            pull = 1 / np.sqrt((x - points[i, 0]) ** 2 + (y - points[i, 1]) ** 2)
            sum_x += pull * points[i, 0]
            sum_y += pull * points[i, 1]
            total += pull
        x, y, nit = sum_x / total, sum_y / total, nit + 1
    return np.array([x, y]), nit


def in_any_dimension(points: Array, x0: Array, maxiter: int) -> tuple[Array, int]:
    count, dimension = points.shape
    x, sums, nit = x0.copy(), np.empty(dimension), 0
    while nit < maxiter:
        sums[:] = total = 0.0
        for i in range(count):
            square = 0.0
            for j in range(dimension):
                square += (x[j] - points[i, j]) ** 2
            pull = 1 / np.sqrt(square)
            total += pull
            for j in range(dimension):
                sums[j] += pull * points[i, j]
        for j in range(dimension):
            x[j] = sums[j] / total
        nit += 1
    return x, nit


def compiled_weiszfeld(dimension: int) -> Callable[[Array, Array, int], tuple[Array, int]]:
    """Numba at its best: no test for division by zero, and sums that it may reorder."""
    try:
        from numba import njit
    except ImportError:
        raise Unavailable("numba is not installed") from None
    loop = in_the_plane if dimension == 2 else in_any_dimension
    return njit(loop, fastmath=dimension > 2, error_model="numpy")
