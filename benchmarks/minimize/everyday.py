"""Likelihoods and fits as people write them, restated in other units.

`python -m benchmarks.minimize.everyday` counts the solved runs and the false successes.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import loggamma

import cdescent as cd
from benchmarks.minimize.reference import Array

METHODS = ("BFGS", "L-BFGS-B", "CG")
# A run is solved if it leaves at most this share of the possible decrease.
UNSOLVED = 1e-4


@dataclass(frozen=True)
class Problem:
    """In its natural units. `value` takes complex numbers too, which gives the gradient."""

    name: str
    value: Callable[[Any], Any]
    start: list[float]
    truth: list[float]
    positive: tuple[int, ...] = ()  # these variables get a lower bound near zero

    def gradient(self, x: Array) -> Array:
        return np.array([self.value(x + 1e-30j * unit).imag for unit in np.eye(x.size)]) / 1e-30

    @cached_property
    def least(self) -> float:
        found = scipy.optimize.minimize(self.value, self.truth, jac=self.gradient, tol=1e-12)
        return min(found.fun, self.value(np.array(self.truth, float)))

    def bounds(self) -> Array:
        """Wide around the start and the truth; every third variable has none."""
        ends = np.array([self.start, self.truth], float)
        reach = 3 * abs(ends).max(0) + 1
        bounds = np.column_stack([ends.min(0) - reach, ends.max(0) + reach])
        bounds[2::3] = -np.inf, np.inf
        for j in self.positive:
            bounds[j] = 1e-3 * ends[:, j].min(), np.inf
        return bounds


def likelihoods(rng: np.random.Generator) -> Iterator[Problem]:
    heights = rng.normal(5, 1.5, 100)
    yield Problem(
        "normal",
        lambda p: np.sum(np.log(p[1]) + (heights - p[0]) ** 2 / (2 * p[1] ** 2)),
        [3, 3],
        [5, 1.5],
        (1,),
    )
    lives = 2 * rng.weibull(1.7, 150)
    yield Problem(
        "Weibull",
        lambda p: (
            -np.sum(
                np.log(p[0] / p[1]) + (p[0] - 1) * np.log(lives / p[1]) - (lives / p[1]) ** p[0]
            )
        ),
        [1, 1],
        [1.7, 2],
        (0, 1),
    )
    rain = rng.gamma(3, 0.5, 120)
    yield Problem(
        "gamma",
        lambda p: (
            -np.sum((p[0] - 1) * np.log(rain) - rain / p[1] - p[0] * np.log(p[1]) - loggamma(p[0]))
        ),
        [1, 1],
        [3, 0.5],
        (0, 1),
    )
    design = np.column_stack([np.ones(200), rng.normal(size=(200, 4))])
    weights = [0.5, 1, -1, 0.3, 0]
    labels = rng.random(200) < 1 / (1 + np.exp(-design @ weights))
    yield Problem(
        "logistic",
        lambda b: np.mean(np.log1p(np.exp(design @ b)) - labels * (design @ b)),
        [0] * 5,
        weights,
    )
    counts = rng.poisson(np.exp(design[:, :3] @ [2, 0.3, -0.2]))
    yield Problem(
        "Poisson",
        lambda b: np.sum(np.exp(design[:, :3] @ b) - counts * (design[:, :3] @ b)),
        [0, 0, 0],
        [2, 0.3, -0.2],
    )
    heavy = design[:, :2] @ [1, 2] + 0.5 * rng.standard_t(3, 200)
    yield Problem(
        "Student regression",
        lambda p: np.sum(
            p[2] + 2 * np.log(1 + ((heavy - design[:, :2] @ p[:2]) / np.exp(p[2])) ** 2 / 3)
        ),
        [0, 0, 0],
        [1, 2, -0.7],
    )
    mixed = np.concatenate([rng.normal(-2, 1, 60), rng.normal(2, 1, 90)])

    def mixture(p: Any) -> Any:
        share = 1 / (1 + np.exp(-p[2]))
        left, right = np.exp(-((mixed - p[0]) ** 2) / 2), np.exp(-((mixed - p[1]) ** 2) / 2)
        return -np.sum(np.log(share * left + (1 - share) * right))

    yield Problem("mixture", mixture, [-1, 1, 0], [-2, 2, -0.4])


def fits(rng: np.random.Generator) -> Iterator[Problem]:
    t = np.linspace(0.1, 6, 40)

    def fit(
        name: str, model: Any, start: list[float], truth: list[float], *positive: int
    ) -> Problem:
        y = model(np.array(truth, float)) + 0.03 * rng.normal(size=t.size)
        return Problem(name, lambda p: np.sum((model(p) - y) ** 2), start, truth, positive)

    yield fit("decay", lambda p: p[0] * np.exp(-t / p[1]) + p[2], [2, 1, 0], [3, 1.5, 0.5], 1)
    yield fit(
        "peak",
        lambda p: p[0] * np.exp(-0.5 * ((t - p[1]) / p[2]) ** 2),
        [1.5, 2.7, 0.9],
        [2, 3, 0.6],
        2,
    )
    yield fit("saturation", lambda p: p[0] * t / (p[1] + t), [1, 1], [4, 0.7], 0, 1)
    yield fit("growth", lambda p: p[0] / (1 + np.exp(p[1] * (p[2] - t))), [2, 1, 2], [3, 2, 3], 1)
    yield fit("power law", lambda p: p[0] * t ** p[1], [1, 1], [0.5, 1.6], 0)
    yield fit("trend", lambda p: p[0] + p[1] * (2000 + t), [0, 0], [-990, 0.5])
    yield fit("cubic", lambda p: np.vander(t, 4) @ p, [0, 0, 0, 0], [0.1, -0.8, 1, 2])


def classics() -> Iterator[Problem]:
    def rosenbrock(x: Any) -> Any:
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    yield Problem("Rosenbrock", rosenbrock, [-1.2, 1], [1, 1])
    yield Problem("Rosenbrock in 8", rosenbrock, [0.5] * 8, [1] * 8)


def problems(seed: int = 0) -> list[Problem]:
    rng = np.random.default_rng(seed)
    return [*likelihoods(rng), *fits(rng), *classics()]


class Units(NamedTuple):
    """The user's variables are scale * (z + shift), and the user's f is height * (f + offset)."""

    height: float = 1
    scale: tuple[float, ...] = (1,)  # repeated over the variables, as is the shift
    shift: tuple[float, ...] = (0,)
    offset: float = 0  # in units of the possible decrease


UNITS = [
    Units(),
    *(Units(height=height) for height in (1e-10, 1e-5, 1e10)),
    *(Units(scale=(scale,)) for scale in (1e-7, 1e-3, 1e7)),
    Units(1e-10, (1e7,)),
    Units(1e10, (1e-7,)),
    Units(1, (1e-7, 1e7, 1)),
    Units(1e6, (1e4, 1e-3)),
    Units(1e-8, (1e7, 1, 1e-7)),
    Units(scale=(1, 0.01), shift=(0, 2.46e8)),  # a Julian date, known to a quarter of an hour
    Units(1e-3, (1e3, 1e-5), (1e6, -1e4)),
    Units(offset=1e6),
    Units(1e4, (1e-4, 1e5), (1e5, 0), -1e4),
]


class Run(NamedTuple):
    result: Any
    left: float  # the share of the possible decrease that was not gained


def run(
    problem: Problem,
    units: Units,
    method: str,
    exact: bool,
    bounded: bool,
    minimize: Any = cd.minimize,
) -> Run:
    start = np.array(problem.start, float)
    scale, shift = np.resize(units.scale, start.size), np.resize(units.shift, start.size)
    possible = problem.value(start) - problem.least

    def fun(x: Array) -> float:
        return units.height * (problem.value(x / scale - shift) + units.offset * possible)

    def jac(x: Array) -> Array:
        return units.height * problem.gradient(x / scale - shift) / scale

    bounds = scale[:, None] * (problem.bounds() + shift[:, None]) if bounded else None
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        x0 = scale * (start + shift)
        result = minimize(fun, x0, method=method, jac=jac if exact else None, bounds=bounds)
        return Run(result, (problem.value(result.x / scale - shift) - problem.least) / possible)


# (method, with a gradient, with bounds)
CALLS = [
    (method, exact, bounded)
    for method, exact, bounded in itertools.product(METHODS, (True, False), (False, True))
    if method == "L-BFGS-B" or not bounded
]


class Score(NamedTuple):
    runs: int
    solved: int
    false_successes: int


def score(method: str, exact: bool, bounded: bool, minimize: Any = cd.minimize) -> Score:
    runs = [
        run(problem, units, method, exact, bounded, minimize)
        for problem, units in itertools.product(problems(), UNITS)
    ]
    lefts = [left for result, left in runs if result.success]
    solved = sum(left <= UNSOLVED for left in lefts)
    return Score(len(runs), solved, len(lefts) - solved)


def main() -> None:
    print("| method | gradient | runs | solved | false successes |\n" + "|---" * 5 + "|")
    for call in CALLS:
        method, exact, bounded = call
        ours, theirs = score(*call), score(*call, scipy.optimize.minimize)
        print(
            f"| {method}{' with bounds' if bounded else ''} "
            f"| {'given' if exact else 'differences'} "
            f"| {ours.runs} | {ours.solved} / {theirs.solved} "
            f"| {ours.false_successes} / {theirs.false_successes} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
