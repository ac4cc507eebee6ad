"""The gradient method as one would write it in numba. No iteration allocates.

Each loop returns (x, iterations), and tests the gradient as cdescent does.
"""

import numpy as np
from numba import njit

from benchmarks.minimize.reference import Array

fast = njit(fastmath=True)


@njit
def constant_in_plane(x: float, y: float, t: float, tol: float, most: int) -> tuple[Array, int]:
    for nit in range(most):
        gx, gy = -400 * x * (y - x**2) - 2 * (1 - x), 200 * (y - x**2)
        if np.sqrt(gx**2 + gy**2) <= tol:
            return np.array([x, y]), nit
        x, y = x - t * gx, y - t * gy
    return np.array([x, y]), most


@njit
def backtracking_in_plane(x: float, y: float, tol: float) -> tuple[Array, int]:
    """With s = 2, alpha = 1/4 and beta = 1/2."""
    nit, value = 0, 100 * (y - x**2) ** 2 + (1 - x) ** 2
    while True:
        gx, gy = -400 * x * (y - x**2) - 2 * (1 - x), 200 * (y - x**2)
        square, t = gx**2 + gy**2, 2.0
        if np.sqrt(square) <= tol:
            return np.array([x, y]), nit
        while True:
            u, v = x - t * gx, y - t * gy
            trial = 100 * (v - u**2) ** 2 + (1 - u) ** 2
            if value - trial >= 0.25 * t * square:
                break
            t *= 0.5
        x, y, value, nit = u, v, trial, nit + 1


@fast
def rosenbrock_along(x: Array, g: Array, t: float) -> float:
    total = 0.0
    for i in range(x.size - 1):
        here, after = x[i] - t * g[i], x[i + 1] - t * g[i + 1]
        total += 100 * (after - here**2) ** 2 + (1 - here) ** 2
    return total


@fast
def backtracking(x0: Array, tol: float, most: int) -> tuple[Array, int]:
    """With s = 2, alpha = 1/4 and beta = 1/2."""
    x, g = x0.copy(), np.zeros_like(x0)
    value = rosenbrock_along(x, g, 0.0)
    for nit in range(most):
        g[0] = -400 * x[0] * (x[1] - x[0] ** 2) - 2 * (1 - x[0])
        g[-1] = 200 * (x[-1] - x[-2] ** 2)
        square = g[0] ** 2 + g[-1] ** 2
        for i in range(x.size - 2):
            before, here, after = x[i], x[i + 1], x[i + 2]
            slope = 200 * (here - before**2) - 400 * here * (after - here**2) - 2 * (1 - here)
            g[i + 1] = slope
            square += slope**2
        if np.sqrt(square) <= tol:
            return x, nit
        t = 2.0
        trial = rosenbrock_along(x, g, t)
        while value - trial < 0.25 * t * square:
            t *= 0.5
            trial = rosenbrock_along(x, g, t)
        for i in range(x.size):
            x[i] -= t * g[i]
        value = trial
    return x, most


@fast
def exact_step(x: Array, g: Array, product: Array, square: float) -> float:
    """Given A g, move x and g. Returns the new g . g."""
    curvature = 0.0
    for i in range(x.size):
        curvature += g[i] * product[i]
    t, square = square / (2 * curvature), 0.0
    for i in range(x.size):
        x[i] -= t * g[i]
        g[i] -= 2 * t * product[i]
        square += g[i] ** 2
    return square


@fast
def exact_dense(matrix: Array, b: Array, tol: float, most: int) -> tuple[Array, int]:
    """From zero."""
    x, g, product = np.zeros_like(b), 2 * b, np.empty_like(b)
    square = np.sum(g**2)
    for nit in range(most):
        if np.sqrt(square) <= tol:
            return x, nit
        for i in range(x.size):
            total = 0.0
            for j in range(x.size):
                total += matrix[i, j] * g[j]
            product[i] = total
        square = exact_step(x, g, product, square)
    return x, most


@fast
def exact_sparse(
    values: Array, columns: Array, starts: Array, b: Array, tol: float, most: int
) -> tuple[Array, int]:
    """From zero. Unsigned indices spare numba its test for negative ones."""
    x, g, product = np.zeros_like(b), 2 * b, np.empty_like(b)
    square = np.sum(g**2)
    for nit in range(most):
        if np.sqrt(square) <= tol:
            return x, nit
        for i in range(x.size):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * g[columns[k]]
            product[i] = total
        square = exact_step(x, g, product, square)
    return x, most


@fast
def read(memory: Array) -> float:
    """In four streams, which keep more of the memory system busy than one does."""
    size = memory.size // 4
    a, b, c, d = memory[:size], memory[size:], memory[2 * size :], memory[3 * size :]
    total = 0.0
    for i in range(size):
        total += (a[i] + b[i]) + (c[i] + d[i])
    return total
