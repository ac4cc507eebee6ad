"""Problems whose constants are known by construction."""

from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st

import cdescent as cd

CLASSIC = cd.Backtracking(2, 0.25, 0.5)

seeds = st.integers(0, 2**32 - 1)


class Problem(NamedTuple):
    """The Hessian's eigenvalues lie in [least, L] everywhere; f is 0 at `solution`."""

    fun: Any
    jac: Any
    hess: Any
    x0: np.ndarray
    solution: np.ndarray
    least: float
    L: float


def descend(fun, x0, step, method="gradient", **more):
    return cd.minimize(fun, x0, method=method, step=step, history=True, **more)


def with_spectrum(rng, eigenvalues):
    basis = np.linalg.qr(rng.standard_normal((len(eigenvalues),) * 2))[0]
    matrix = (basis * eigenvalues) @ basis.T
    return (matrix + matrix.T) / 2


def random_matrix(rng, worst=100):
    """(A, its least eigenvalue, its largest)."""
    n = rng.integers(2, 9)
    least = 10 ** rng.uniform(-1, 1)
    largest = least * worst ** rng.uniform(0.1, 1)
    return with_spectrum(rng, [least, largest, *rng.uniform(least, largest, n - 2)]), least, largest


def quadratic(seed):
    rng = np.random.default_rng(seed)
    A, least, largest = random_matrix(rng)
    solution, x0 = rng.standard_normal((2, len(A)))
    f = cd.Quadratic(A, -A @ solution, solution @ A @ solution)
    return Problem(f, f.gradient, f.hessian, x0, solution, 2 * least, 2 * largest)


def rippled(seed, convex=False):
    """u'Au + w * sum(1 - cos(u)), u = x - solution. Its Hessian is w-Lipschitz."""
    rng = np.random.default_rng(seed)
    A, least, largest = random_matrix(rng, worst=20)
    w = least * (1 if convex else 8)
    solution, x0 = 3 * rng.standard_normal((2, len(A)))
    return Problem(
        lambda x: (u := x - solution) @ A @ u + 2 * w * np.sum(np.sin(u / 2) ** 2),
        lambda x: 2 * A @ (x - solution) + w * np.sin(x - solution),
        lambda x: 2 * A + w * np.diag(np.cos(x - solution)),
        x0,
        solution,
        2 * least - w,
        2 * largest + w,
    )


def ridge(v):
    """A saddle at (0, 0), between minima at (0, 1) and (0, -1)."""
    return v[0] ** 2 / 2 + v[1] ** 4 / 4 - v[1] ** 2 / 2


def ridge_gradient(v):
    return np.array([v[0], v[1] ** 3 - v[1]])


problems = st.one_of(seeds.map(quadratic), seeds.map(rippled))
