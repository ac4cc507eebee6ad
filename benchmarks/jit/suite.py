"""The cost of tracing, and the accuracy of fits with exact Jacobians."""

import numpy as np

import cdescent as cd
from benchmarks.data import Unavailable
from benchmarks.fitting import nist
from benchmarks.jit.comparisons import decay, rosenbrock


class Tracing:
    """From a plain function to a checked tape with its first derivatives."""

    def setup(self) -> None:
        self.start, self.t = np.array([1.0, 2.0, 3.0]), np.linspace(0, 4, 50)
        self.time_rosenbrock()

    def time_rosenbrock(self) -> None:
        cd.jit(rosenbrock)._objective(self.start[:2], ())

    def time_decay(self) -> None:
        cd.jit(decay)._model(self.t, self.start)

    def time_python_loop(self) -> None:
        def chain(x: np.ndarray) -> float:
            return sum(rosenbrock(x[i : i + 2]) for i in range(len(x) - 1))

        cd.jit(chain)._objective(np.zeros(200), ())


class Nist:
    def setup(self) -> None:
        try:
            self.problems = nist.load_all()
        except Unavailable as reason:
            raise NotImplementedError(reason) from None

    def track_runs_with_seven_digits(self) -> int:
        return sum(digits >= 7 for digits in nist_digits(self.problems))

    track_runs_with_seven_digits.unit = "runs of 54"


def nist_digits(problems: list[nist.Problem]) -> list[float]:
    """Correct digits from each start, at default settings."""
    found = []
    for problem in problems:
        for start in problem.starts:
            try:
                fitted = cd.curve_fit(cd.jit(problem.model), problem.x, problem.y, start)[0]
            except RuntimeError:
                fitted = np.full(start.size, np.nan)
            found.append(nist.digits(fitted, problem.certified))
    return found
