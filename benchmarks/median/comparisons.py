"""The geometric median beside pointpats and NumPy, and Weiszfeld's method beside Numba."""

from functools import partial
from typing import Any

import numpy as np

import cdescent as cd
from benchmarks.comparison import Comparison
from benchmarks.data import Unavailable
from benchmarks.median.numba_loops import compiled_weiszfeld
from benchmarks.median.reference import tsplib_points, weiszfeld

# As cd.geometric_median stops by default: twice the gradient norm over the total weight.
TOLERANCE = 1e-10


def beside_pointpats() -> Comparison:
    try:
        from pointpats.centrography import euclidean_median
    except ImportError as error:
        raise Unavailable("pointpats is not installed") from error
    points = tsplib_points("usa13509")
    known = np.array([388922.44386806636, 877223.9334510606])

    def check(ours: Any, theirs: Any) -> None:
        assert ours.success
        np.testing.assert_allclose(ours.x, known, rtol=1e-9)
        assert np.linalg.norm(ours.x - known) <= np.linalg.norm(theirs - known)

    return Comparison(
        "geometric median of usa13509",
        lambda: cd.geometric_median(points),
        "pointpats",
        lambda: euclidean_median(points),
        check,
        target=30,
    )


def beside_numpy(count: int, dimension: int, size: str, target: float) -> Comparison:
    points = np.random.default_rng(0).lognormal(size=(count, dimension))

    def check(ours: Any, theirs: Any) -> None:
        assert ours.success
        offsets = ours.x - points
        gradient = (1 / np.linalg.norm(offsets, axis=1)) @ offsets
        assert 2 * np.linalg.norm(gradient) <= TOLERANCE * count
        np.testing.assert_allclose(ours.x, theirs[0], rtol=1e-8)

    return Comparison(
        f"geometric median of {size} skewed points, one thread",
        lambda: cd.geometric_median(points, workers=1),
        "NumPy Weiszfeld",
        lambda: weiszfeld(points, TOLERANCE * count / 2),
        check,
        floor_name="reading the points once",
        floor=points.max,
        target=target,
        heavy=count >= 10**6,
    )


def beside_numba(
    count: int, dimension: int, size: str, target: float, iterations: int = 20
) -> Comparison:
    loop = compiled_weiszfeld(dimension)
    points = np.random.default_rng(0).lognormal(size=(count, dimension))
    objective, x0 = cd.FermatWeber(points), np.zeros(dimension)

    def ours(maxiter: int = iterations) -> Any:
        options = {"maxiter": maxiter}
        return cd.minimize(objective, x0, method="weiszfeld", tol=0, options=options, workers=1)

    def check(result: Any, theirs: Any) -> None:
        x, nit = theirs
        assert result.nit == nit == iterations
        np.testing.assert_allclose(result.x, x, rtol=1e-11)
        # Any method would agree at the minimum, so compare an early iterate too.
        np.testing.assert_allclose(ours(2).x, loop(points, x0, 2)[0], rtol=1e-11)

    loop(points, x0, 1)
    return Comparison(
        f"{iterations} Weiszfeld iterations on {size} points, one thread",
        ours,
        "Numba, by hand",
        lambda: loop(points, x0, iterations),
        check,
        target=target,
    )


CASES = {
    "median_usa13509": beside_pointpats,
    "median_million_by_2": partial(beside_numpy, 10**6, 2, "10⁶ × 2", 30),
    "median_10000_by_100": partial(beside_numpy, 10**4, 100, "10⁴ × 100", 4),
    "weiszfeld_10000_by_2": partial(beside_numba, 10**4, 2, "10⁴ × 2", 2.8),
    "weiszfeld_100000_by_2": partial(beside_numba, 10**5, 2, "10⁵ × 2", 2.8),
    "weiszfeld_10000_by_10": partial(beside_numba, 10**4, 10, "10⁴ × 10", 1.3),
    "weiszfeld_10000_by_300": partial(beside_numba, 10**4, 300, "10⁴ × 300", 0.9),
}
