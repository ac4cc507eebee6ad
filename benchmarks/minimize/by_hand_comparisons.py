"""The gradient method at every size, beside the same iterations by hand in numba."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import laplacian, reverse_cuthill_mckee
from scipy.sparse.linalg import cg
from scipy.spatial import Delaunay

import cdescent as cd
from benchmarks.comparison import Comparison
from benchmarks.data import Unavailable
from benchmarks.minimize.reference import Array

HEAVY = 10**5


def loops() -> Any:
    try:
        return import_module("benchmarks.minimize.by_hand")
    except ImportError:
        raise Unavailable("numba is not installed") from None


def solver(objective: Any, x0: Array, most: int, workers: int = 1, **call: Any) -> Any:
    call = {"method": "gradient", "tol": 0, "options": {"maxiter": most}} | call
    return partial(cd.minimize, objective, x0, workers=workers, **call)


def beside_numba(work: str, ours: Any, peer: Callable[[], Any], target: float) -> Comparison:
    objective, x0 = ours.args

    def check(result: Any, expected: tuple[Array, int]) -> None:
        assert result.nit == expected[1] == ours.keywords["options"]["maxiter"]
        # Fast math rounds otherwise, so a search may part by a step.
        assert_allclose(objective(x0) - result.fun, objective(x0) - objective(expected[0]), 1e-3)

    peer()
    return Comparison(
        work, ours, "Numba, by hand", peer, check, target=target, heavy=x0.size >= HEAVY
    )


def constant() -> Comparison:
    return beside_numba(
        "Constant step, Rosenbrock in 2 variables, 10⁶ iterations",
        solver(cd.Rosenbrock(), np.array([-1.2, 1]), 10**6, step=cd.Constant(1e-5)),
        partial(loops().constant_in_plane, -1.2, 1.0, 1e-5, 0.0, 10**6),
        0.7,
    )


def backtracking(n: int, most: int, target: float) -> Comparison:
    x0 = np.resize([-1.2, 1], n)
    return beside_numba(
        f"Backtracking, Rosenbrock in {n:,} variables, {most} iterations",
        solver(cd.Rosenbrock(n), x0, most, step=cd.Backtracking(2, 0.25, 0.5)),
        partial(loops().backtracking, x0, 0.0, most),
        target,
    )


def dense(n: int, most: int, target: float) -> Comparison:
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    f = cd.Quadratic((rotation * np.geomspace(1, 1e5, n)) @ rotation.T, rng.normal(size=n))
    return beside_numba(
        f"Exact steps, dense quadratic, n = {n}, {most} iterations",
        solver(f, np.zeros(n), most, step=cd.Exact()),
        partial(loops().exact_dense, f.A.copy(), f.b.copy(), 0.0, most),
        target,
    )


def grid(n: int) -> Any:
    """The five-point Laplacian."""
    side = round(n**0.5)
    rod = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(rod, rod))


def mesh(n: int) -> Any:
    """The Laplacian of a triangulation of random points, numbered for a narrow band."""
    starts, neighbours = Delaunay(np.random.default_rng(0).random((n, 2))).vertex_neighbor_vertices
    edges = sp.csr_array((np.ones(neighbours.size), neighbours, starts))
    order = reverse_cuthill_mckee(edges, symmetric_mode=True)
    return sp.csr_array(laplacian(edges[order][:, order]) + 1e-4 * sp.eye_array(n))


def loaded(shape: Callable[[int], Any], n: int) -> cd.Quadratic:
    return cd.Quadratic(shape(n), np.random.default_rng(0).normal(size=n))


def sparse(shape: Callable[[int], Any], n: int, most: int) -> Comparison:
    f = loaded(shape, n)
    rows = f.A.data.copy(), f.A.indices.astype(np.uint32), f.A.indptr.astype(np.uint32)
    case = beside_numba(
        f"Exact steps, sparse quadratic on a {shape.__name__}, n = {n:,}, {most} iterations",
        solver(f, np.zeros(n), most, step=cd.Exact()),
        partial(loops().exact_sparse, *rows, f.b.copy(), 0.0, most),
        1.1,
    )
    # The product reads the entries and g, and writes A g. The move reads x, g, A g and b, and
    # writes x and g. Indices come on top, except along a grid's diagonals.
    memory = np.ones(f.A.nnz + 8 * n)

    def read() -> None:
        for _ in range(most):
            loops().read(memory)

    read()

    return replace(case, floor_name="reading the entries and 8 vectors", floor=read)


def conjugate_gradients() -> Comparison:
    f, most = loaded(grid, 10**6), 100

    def check(result: Any, expected: tuple[Array, int]) -> None:
        assert result.nit == expected[1] == most
        assert_allclose(result.x, expected[0], atol=1e-8)

    return Comparison(
        f"CG, sparse quadratic on a grid, n = {f.n:,}, {most} iterations",
        solver(f, np.zeros(f.n), most, method="CG"),
        "`scipy.sparse.linalg.cg`",
        partial(cg, f.A, -f.b, rtol=0, maxiter=most),
        check,
        target=1.4,
        heavy=True,
    )


def on_two_threads(build: Callable[[], Comparison]) -> Comparison:
    one = build()

    def check(result: Any, expected: Any) -> None:
        assert (result.x == expected.x).all()

    two = partial(one.ours, workers=2)
    return Comparison(
        f"{one.work}, two threads", two, "cdescent on one thread", one.ours, check, heavy=True
    )


def building(matrix: Callable[[], Any], work: str) -> Comparison:
    A = matrix()

    def check(f: cd.Quadratic, expected: Any) -> None:
        assert abs(f.A - expected).max() == 0

    return Comparison(
        f"Building a `Quadratic`, {work}",
        partial(cd.Quadratic, A),
        "`(A + A.T) / 2`",
        lambda: (A + A.T) / 2,
        check,
        heavy=A.shape[0] >= HEAVY,
    )


CASES = {
    "constant": constant,
    "backtracking_10": partial(backtracking, 10, 10_000, 2.5),
    "backtracking_1000": partial(backtracking, 1000, 1000, 1),
    "backtracking_million": partial(backtracking, 10**6, 100, 2),
    "dense_4": partial(dense, 4, 20_000, 0.6),
    "dense_30": partial(dense, 30, 10_000, 1),
    "dense_1000": partial(dense, 1000, 200, 1.3),
    **{
        f"{shape.__name__}_{n}": partial(sparse, shape, n, most)
        for shape in (grid, mesh)
        for n, most in [(10**4, 1000), (10**6, 100)]
    },
    "cg": conjugate_gradients,
    "building_dense": partial(
        building, lambda: np.random.default_rng(0).random((1000, 1000)), "dense, n = 1000"
    ),
    "building_sparse": partial(building, partial(grid, 10**6), "sparse, n = 1,000,000"),
    "threads_backtracking": partial(on_two_threads, partial(backtracking, 10**6, 100, 2)),
    "threads_grid": partial(on_two_threads, partial(sparse, grid, 10**6, 100)),
}
