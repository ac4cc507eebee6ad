"""The test problems of Moré, Garbow and Hillstrom, as sums of squares.

"Testing unconstrained optimization software", ACM TOMS 7 (1981). Osborne 2 is left out, and the
three problems that NIST also lists read their observations from its files. Residuals accept
complex x, so that the complex step gives gradients that are exact to rounding.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from benchmarks.fitting import nist

Array = Any


@dataclass(frozen=True)
class Problem:
    name: str
    residuals: Callable[[Array], Array]
    start: Array
    least: float | None  # the published minimum, where the paper's start leads to it

    def value(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            return np.sum(np.square(self.residuals(x)))

    def columns(self, x: Array) -> Array:
        """The transposed Jacobian."""
        with np.errstate(all="ignore"):
            return 1e60 * np.imag([self.residuals(x + 1e-60j * unit) for unit in np.eye(len(x))])

    def gradient(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return 2 * (self.columns(x) @ self.residuals(x))


def upto(m: int) -> Array:
    return np.arange(1.0, m + 1)


def padded(x: Array) -> Array:
    return np.concatenate([[0], x, [0]])


def rosenbrock(x: Array) -> Array:
    return np.concatenate([10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]])


def freudenstein_roth(x: Array) -> Array:
    a, b = x
    return [a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b]


def powell_badly_scaled(x: Array) -> Array:
    return [1e4 * x[0] * x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001]


def brown_badly_scaled(x: Array) -> Array:
    return [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]


def beale(x: Array) -> Array:
    return [y - x[0] * (1 - x[1] ** i) for i, y in enumerate((1.5, 2.25, 2.625), 1)]


def jennrich_sampson(x: Array) -> Array:
    i = upto(10)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


def helical_valley(x: Array) -> Array:
    turn = np.arctan(x[1] / x[0]) / (2 * pi) + (0.5 if x[0].real < 0 else 0)
    return [10 * (x[2] - 10 * turn), 10 * (sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]]


def bard(x: Array) -> Array:
    y = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
    u = upto(15)
    return y - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def gaussian(x: Array) -> Array:
    t = (8 - upto(15)) / 2
    return x[0] * exp(-x[1] * (t - x[2]) ** 2 / 2) - np.round(exp(-t * t / 2) / sqrt(2 * pi), 4)


def gulf(x: Array) -> Array:
    t = upto(99) / 100
    gap = 25 + (-50 * np.log(t)) ** (2 / 3) - x[1]
    return exp(-((gap * np.sign(gap.real)) ** x[2]) / x[0]) - t


def box_3d(x: Array) -> Array:
    t = upto(10) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def powell_singular(x: Array) -> Array:
    a, b, c, d = (x[k::4] for k in range(4))
    return np.concatenate([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def wood(x: Array) -> Array:
    a, b, c, d = x
    coupling = [10**0.5 * (b + d - 2), (b - d) / 10**0.5]
    return [10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c, *coupling]


def brown_dennis(x: Array) -> Array:
    t = upto(20) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def biggs(x: Array) -> Array:
    t = upto(13) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


def watson(x: Array) -> Array:
    powers = np.vander(upto(29) / 29, len(x), increasing=True)
    inner = powers[:, :-1] @ (upto(len(x) - 1) * x[1:]) - (powers @ x) ** 2 - 1
    return np.append(inner, [x[0], x[1] - x[0] ** 2 - 1])


def penalty_1(x: Array) -> Array:
    return np.append(1e-5**0.5 * (x - 1), x @ x - 0.25)


def penalty_2(x: Array) -> Array:
    grown, y = exp(x / 10), exp(upto(len(x)) / 10)
    small = np.append(grown[1:] + grown[:-1] - y[1:] - y[:-1], grown[1:] - exp(-0.1))
    return np.append(1e-5**0.5 * small, [x[0] - 0.2, upto(len(x))[::-1] @ x**2 - 1])


def variably_dimensioned(x: Array) -> Array:
    total = upto(len(x)) @ (x - 1)
    return np.append(x - 1, [total, total**2])


def trigonometric(x: Array) -> Array:
    return len(x) - cos(x).sum() + upto(len(x)) * (1 - cos(x)) - sin(x)


def brown_almost_linear(x: Array) -> Array:
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def boundary_value(x: Array) -> Array:
    h = 1 / (len(x) + 1)
    return -np.diff(padded(x), 2) + h * h * (x + h * upto(len(x)) + 1) ** 3 / 2


def integral_equation(x: Array) -> Array:
    h = 1 / (len(x) + 1)
    t = h * upto(len(x))
    green = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))
    return x + h / 2 * green @ (x + t + 1) ** 3


def broyden_tridiagonal(x: Array) -> Array:
    return (3 - 2 * x) * x - padded(x)[:-2] - 2 * padded(x)[2:] + 1


def broyden_banded(x: Array) -> Array:
    n = len(x)
    band = np.tri(n, k=1) - np.tri(n, k=-6) - np.eye(n)
    return x * (2 + 5 * x * x) + 1 - band @ (x * (1 + x))


def linear_full_rank(x: Array) -> Array:
    return np.append(x, np.zeros(20 - len(x))) - x.sum() / 10 - 1


def linear_rank_1(x: Array) -> Array:
    return upto(20) * (upto(len(x)) @ x) - 1


def linear_rank_1_with_zeros(x: Array) -> Array:
    return padded(upto(18)) * (upto(len(x))[1:-1] @ x[1:-1]) - 1


def chebyquad(x: Array) -> Array:
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)
    return [means[i] + (0 if i % 2 else 1 / (i * i - 1)) for i in range(1, len(x) + 1)]


_GRID = upto(10) / 11
FORMULAS = [
    Problem(
        residuals.__name__ + (f"_{len(x)}" if len(x) > 6 else ""),
        residuals,
        np.array(x, float),
        least,
    )
    for residuals, x, least in [
        (rosenbrock, [-1.2, 1], 0),
        (freudenstein_roth, [0.5, -2], 48.9842),
        (powell_badly_scaled, [0, 1], 0),
        (brown_badly_scaled, [1, 1], 0),
        (beale, [1, 1], 0),
        (jennrich_sampson, [0.3, 0.4], 124.362),
        (helical_valley, [-1, 0, 0], 0),
        (bard, [1, 1, 1], 8.21487e-3),
        (gaussian, [0.4, 1, 0], 1.12793e-8),
        (gulf, [5, 2.5, 0.15], 0),
        (box_3d, [0, 10, 20], 0),
        (powell_singular, [3, -1, 0, 1], 0),
        (wood, [-3, -1, -3, -1], 0),
        (brown_dennis, [25, 5, -5, -1], 85822.2),
        (biggs, [1, 2, 1, 1, 1, 1], None),
        (watson, [0] * 6, 2.28767e-3),
        (rosenbrock, [-1.2, 1] * 5, 0),
        (powell_singular, [3, -1, 0, 1] * 3, 0),
        (penalty_1, upto(10), 7.08765e-5),
        (penalty_2, [0.5] * 10, 2.93660e-4),
        (variably_dimensioned, 1 - upto(10) / 10, 0),
        (trigonometric, [0.1] * 10, None),
        (brown_almost_linear, [0.5] * 10, 0),
        (boundary_value, _GRID * (_GRID - 1), 0),
        (integral_equation, _GRID * (_GRID - 1), 0),
        (broyden_tridiagonal, [-1] * 10, 0),
        (broyden_banded, [-1] * 10, None),
        (linear_full_rank, [1] * 10, 10),
        (linear_rank_1, [1] * 10, 380 / 82),
        (linear_rank_1_with_zeros, [1] * 10, 454 / 74),
        (chebyquad, upto(8) / 9, 3.51687e-3),
    ]
]


def observed() -> list[Problem]:
    def fit(name: str, start: list[float], least: float) -> Problem:
        problem = nist.load(name)
        return Problem(
            name, lambda b: problem.model(problem.x, *b) - problem.y, np.array(start), least
        )

    return [
        fit("MGH09", [0.25, 0.39, 0.415, 0.39], 3.07505e-4),
        fit("MGH10", [0.02, 4000, 250], 87.9458),
        fit("MGH17", [0.5, 1.5, -1, 0.01, 0.02], 5.46489e-5),
    ]


def runs(problems: list[Problem], bounded: bool) -> Iterator[tuple[Problem, Array, Array]]:
    """(problem, start, bounds) from x0, 10 x0 and 100 x0.

    The paper has no bounds. Ours hold the start and cut through the valleys: every other
    variable may move by half its size, and the rest have one bound, at twice that distance.
    """
    for problem in problems:
        for factor in (1, 10, 100):
            start = factor * problem.start if problem.start.any() else problem.start + factor - 1
            reach = np.maximum(abs(start), 1)
            bounds = np.column_stack([start - reach, start + np.inf])
            bounds[::2] = np.column_stack([start - reach / 2, start + reach / 2])[::2]
            if np.isfinite(problem.value(start)):
                yield problem, start, bounds if bounded else None


def is_stationary(problem: Problem, x: Array, bounds: Array, cosine: float = 1e-8) -> bool:
    """Whether the exact projected gradient is small: in itself, or as a cosine, like MINPACK's."""
    gradient, value = problem.gradient(x), problem.value(x)
    if bounds is not None:
        gradient = np.clip(gradient, x - bounds[:, 1], x - bounds[:, 0])
    size = abs(gradient)
    with np.errstate(all="ignore"):
        relative = size <= 2 * cosine * np.linalg.norm(problem.columns(x), axis=1) * np.sqrt(value)
    return bool(np.isfinite(value) and np.all((size <= 1e-4) | relative))
