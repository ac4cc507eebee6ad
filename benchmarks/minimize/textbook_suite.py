"""Each objective and step rule beside the NumPy reference: time by size, iterations, memory."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import diags_array

import cdescent as cd
from benchmarks.data import skip_if_quick
from benchmarks.minimize import reference

SOLVERS = ["cdescent", "numpy"]
LARGE = 100_000
# The fixed steps suit the quadratic and the sum of distances below.
RULES = {
    "constant": (cd.Constant(0.1), lambda: reference.constant(0.1)),
    "decreasing": (cd.Decreasing(0.3, 0.5), lambda: reference.decreasing(0.3, 0.5)),
    "exact": (cd.Exact(), reference.exact),
    "backtracking": (cd.Backtracking(), reference.backtracking),
    "goldstein": (cd.Goldstein(), reference.goldstein),
    "barzilai-borwein": (cd.BarzilaiBorwein(), reference.barzilai_borwein),
}


def rosenbrock(size: int) -> tuple[Any, Any, reference.Array]:
    return cd.Rosenbrock(size), reference.Rosenbrock(), np.resize([-1.2, 1], size)


def quadratic(size: int) -> tuple[Any, Any, reference.Array]:
    """Tridiagonal, with eigenvalues between 0.1 and 4.1."""
    A = diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    A = A.toarray() if size < 100 else A
    b = np.random.default_rng(0).standard_normal(size)
    return cd.Quadratic(A, b), reference.Quadratic(A, b), np.zeros(size)


def fermat_weber(size: int) -> tuple[Any, Any, reference.Array]:
    """The mean distance to `size` points in space."""
    points = 10 * np.random.default_rng(0).standard_normal((size, 3))
    weights = np.full(size, 1 / size)
    return cd.FermatWeber(points, weights), reference.FermatWeber(points, weights), np.full(3, 20.0)


OBJECTIVES = {"rosenbrock": rosenbrock, "quadratic": quadratic, "fermat-weber": fermat_weber}


def prepare(objective: str, rule: str, size: int, solver: str, maxiter: int) -> Callable[[], Any]:
    ours, theirs, x0 = OBJECTIVES[objective](size)
    step, their_step = RULES[rule]
    if solver == "numpy":
        return lambda: reference.minimize(
            theirs, x0, reference.gradient(), their_step(), 1e-5, maxiter
        )
    return lambda: cd.minimize(ours, x0, method="gradient", step=step, options={"maxiter": maxiter})


class Time:
    """Up to 20 iterations of the gradient method."""

    params = [
        [
            "rosenbrock goldstein",
            "rosenbrock backtracking",
            "rosenbrock barzilai-borwein",
            "quadratic constant",
            "quadratic exact",
            "fermat-weber decreasing",
            "fermat-weber backtracking",
        ],
        [10, 1000, LARGE],
        SOLVERS,
    ]
    param_names = ["problem", "size", "solver"]

    def setup(self, problem: str, size: int, solver: str) -> None:
        skip_if_quick(size == LARGE)
        objective, rule = problem.split()
        self.solve = prepare(objective, rule, size, solver, 20)

    def time_gradient_method(self, problem: str, size: int, solver: str) -> None:
        self.solve()


class Iterations:
    """To the default tolerance, on a quadratic in 100 variables."""

    params = [list(RULES), SOLVERS]
    param_names = ["rule", "solver"]
    unit = "iterations"

    def track_iterations(self, rule: str, solver: str) -> int:
        return prepare("quadratic", rule, 100, solver, 100_000)().nit


class Memory:
    """The peak that a solve allocates, beyond the problem's own data."""

    params = [list(OBJECTIVES), SOLVERS]
    param_names = ["objective", "solver"]
    unit = "bytes"

    def setup(self, objective: str, solver: str) -> None:
        prepare(objective, "backtracking", 10, solver, 1)()  # imports are not the solve's
        self.solve = prepare(objective, "backtracking", LARGE, solver, 5)

    def track_peak_memory(self, objective: str, solver: str) -> int:
        tracemalloc.start()
        try:
            self.solve()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
