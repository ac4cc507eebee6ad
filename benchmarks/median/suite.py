"""How the geometric median scales, and how many passes hard sets cost."""

import timeit

import numpy as np

import cdescent as cd
from benchmarks.data import skip_if_quick


class MedianScaling:
    """Time a point stays flat, and memory is that of the input."""

    params = (10**4, 10**5, 10**6, 10**7)
    param_names = ("points",)

    def setup(self, count: int) -> None:
        skip_if_quick(count > 10**5)
        self.points = np.random.default_rng(0).lognormal(size=(count, 2))

    def track_time_a_point(self, count: int) -> float:
        times = timeit.repeat(lambda: cd.geometric_median(self.points, workers=1), number=1)
        return 1e9 * min(times) / count

    track_time_a_point.unit = "ns"

    def peakmem_solve(self, count: int) -> None:
        cd.geometric_median(self.points)


class MedianPasses:
    params = ([2, 50],)
    param_names = ("dimension",)

    def track_nearly_collinear(self, dimension: int) -> int:
        points = np.random.default_rng(0).normal(size=(1000, dimension))
        points[:, 1:] *= 1e-5
        return cd.geometric_median(points).nfev

    track_nearly_collinear.unit = "passes"
