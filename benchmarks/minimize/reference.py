"""The textbook methods in plain NumPy: the yardstick for speed, and a second opinion in tests.

Nothing here comes from cdescent. No quantity is computed twice, and f is computed only where a
step rule looks at it.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# x, f and the gradient; None stands for what nobody has needed yet.
Point = tuple[Array, Any, Any]
# (objective, x, f, g) -> the point to step from, and the direction.
Direction = Callable[[Any, Array, Any, Array], tuple[Array, Any, Array, Array]]
# (objective, x, f, g, d) -> the next point.
Step = Callable[[Any, Array, Any, Array, Array], Point]


class Result(NamedTuple):
    x: Array
    fun: float
    nit: int


def minimize(
    objective: Any,
    x0: Any,
    direction: Direction,
    step: Step,
    tol: float = 1e-5,
    maxiter: int = 100_000,
) -> Result:
    """Directions and step rules remember the run, so each call needs new ones."""
    x = np.array(x0, dtype=float)
    f, g, nit = None, objective.gradient(x), 0
    while nit < maxiter and math.sqrt(g @ g) > tol:
        x, f, g = step(objective, *direction(objective, x, f, g))
        if g is None:
            g = objective.gradient(x)
        nit += 1
    return Result(x, float(known_value(objective, x, f)), nit)


def known_value(objective: Any, x: Array, f: float | None) -> float:
    return objective.value(x) if f is None else f


class Rosenbrock:
    """In the plane, scalar arithmetic is several times quicker than slices."""

    def value(self, x: Array) -> float:
        if len(x) == 2:
            return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
        valley, offset = x[1:] - x[:-1] ** 2, 1 - x[:-1]
        return 100 * (valley @ valley) + offset @ offset

    def gradient(self, x: Array) -> Array:
        if len(x) == 2:
            valley = x[1] - x[0] ** 2
            return np.array([-400 * x[0] * valley - 2 * (1 - x[0]), 200 * valley])
        valley = x[1:] - x[:-1] ** 2
        g = np.zeros_like(x)
        g[:-1] = -400 * x[:-1] * valley - 2 * (1 - x[:-1])
        g[1:] += 200 * valley
        return g

    def hessian(self, x: Array) -> Array:
        if len(x) == 2:
            mixed = -400 * x[0]
            return np.array([[1200 * x[0] ** 2 - 400 * x[1] + 2, mixed], [mixed, 200]])
        diagonal = np.zeros_like(x)
        diagonal[:-1] = 1200 * x[:-1] ** 2 - 400 * x[1:] + 2
        diagonal[1:] += 200
        h = np.diag(diagonal)
        h.flat[1 :: len(x) + 1] = h.flat[len(x) :: len(x) + 1] = -400 * x[:-1]
        return h


class Quadratic:
    """x'Ax + 2b'x + c for a symmetric A, dense or sparse. Value and gradient share A @ x."""

    def __init__(self, A: Any, b: Array, c: float = 0) -> None:
        self.A, self.b, self.c = A, b, c
        self.x: Array | None = None

    def residual(self, x: Array) -> Array:
        if x is not self.x:
            self.x, self.last_residual = x, self.A @ x + self.b
        return self.last_residual

    def value(self, x: Array) -> float:
        return x @ (self.residual(x) + self.b) + self.c

    def gradient(self, x: Array) -> Array:
        return 2 * self.residual(x)

    def hessian(self, x: Array) -> Array:
        return 2 * self.A


class FermatWeber:
    """The weighted sum of distances, away from the points. All parts share the distances."""

    def __init__(self, points: Array, weights: Array) -> None:
        self.points, self.weights = points, weights
        self.x: Array | None = None

    def measure(self, x: Array) -> None:
        if x is not self.x:
            self.x, self.offsets = x, x - self.points
            self.distances = np.sqrt(np.einsum("ij,ij->i", self.offsets, self.offsets))

    def value(self, x: Array) -> float:
        self.measure(x)
        return self.weights @ self.distances

    def gradient(self, x: Array) -> Array:
        self.measure(x)
        return (self.weights / self.distances) @ self.offsets

    def hessian(self, x: Array) -> Array:
        self.measure(x)
        pull = self.weights / self.distances
        bend = (self.offsets.T * (pull / self.distances**2)) @ self.offsets
        return pull.sum() * np.eye(len(x)) - bend


def gradient() -> Direction:
    return lambda objective, x, f, g: (x, f, g, -g)


def scaled(scaling: Array) -> Direction:
    """`scaling` is a matrix, or the diagonal of one."""
    minus = -scaling
    if scaling.ndim == 1:
        return lambda objective, x, f, g: (x, f, g, minus * g)
    return lambda objective, x, f, g: (x, f, g, minus @ g)


def diagonally_scaled() -> Direction:
    return lambda objective, x, f, g: (x, f, g, -g / objective.hessian(x).diagonal())


def newton() -> Direction:
    """For Hessians that are positive definite along the way."""
    return lambda objective, x, f, g: (x, f, g, np.linalg.solve(objective.hessian(x), -g))


def heavy_ball(momentum: float = 0.9) -> Direction:
    """For steps that need no descent direction."""
    d: Any = 0.0

    def direction(objective: Any, x: Array, f: Any, g: Array) -> tuple[Array, Any, Array, Array]:
        nonlocal d
        d = momentum * d - g
        return x, f, g, d

    return direction


def nesterov(restart: bool = True) -> Direction:
    """With the gradient restart of O'Donoghue and Candès."""
    a, previous, ahead_gradient = 1.0, None, None

    def direction(objective: Any, x: Array, f: Any, g: Array) -> tuple[Array, Any, Array, Array]:
        nonlocal a, previous, ahead_gradient
        momentum = 0.0
        if previous is not None:
            move = x - previous
            if restart and ahead_gradient @ move > 0:
                a = 1.0
            else:
                next_a = (1 + math.sqrt(1 + 4 * a * a)) / 2
                momentum, a = (a - 1) / next_a, next_a
        previous = x
        if momentum:
            x, f = x + momentum * move, None
            g = objective.gradient(x)
        ahead_gradient = g
        return x, f, g, -g

    return direction


def constant(t: float) -> Step:
    return lambda objective, x, f, g, d: (x + t * d, None, None)


def decreasing(c: float = 1.0, power: float = 1.0) -> Step:
    k = itertools.count(1)
    return lambda objective, x, f, g, d: (x + c / next(k) ** power * d, None, None)


def exact() -> Step:
    """For a `Quadratic`. The one product with A also updates the gradient."""

    def step(objective: Quadratic, x: Array, f: Any, g: Array, d: Array) -> Point:
        bent = objective.A @ d
        t = -(d @ g) / (2 * (d @ bent))
        return x + t * d, None, g + 2 * t * bent

    return step


def backtrack(
    objective: Any, x: Array, level: float, d: Array, t: float, margin: float, beta: float
) -> tuple[Array, float, float]:
    """Shrink t until f lies t * margin below `level`: (the point, its value, t)."""
    while True:
        trial = x + t * d
        value = objective.value(trial)
        if level - value >= t * margin:
            return trial, value, t
        t *= beta


def backtracking(s: float = 1.0, alpha: float = 0.25, beta: float = 0.5) -> Step:
    def step(objective: Any, x: Array, f: Any, g: Array, d: Array) -> Point:
        f = known_value(objective, x, f)
        x, f, _ = backtrack(objective, x, f, d, s, -alpha * (g @ d), beta)
        return x, f, None

    return step


def goldstein(alpha: float = 0.25, beta: float = 0.75) -> Step:
    """Doubling, then bisection, from the previous step."""
    t = 1.0

    def step(objective: Any, x: Array, f: Any, g: Array, d: Array) -> Point:
        nonlocal t
        f, descent = known_value(objective, x, f), -(g @ d)
        too_short, too_long = 0.0, math.inf
        while too_short < t < too_long:
            trial = x + t * d
            value = objective.value(trial)
            if not f - value >= alpha * t * descent:
                too_long = t
            elif f - value > beta * t * descent:
                too_short = t
            else:
                return trial, value, None
            t = 2 * t if too_long == math.inf else (too_short + too_long) / 2
        raise ArithmeticError("no step meets Goldstein's conditions")

    return step


def barzilai_borwein(form: str = "long", memory: int = 10) -> Step:
    """For the gradient direction, under the search of Grippo, Lampariello and Lucidi."""
    values: deque[float] = deque(maxlen=memory)
    t, last_d = 0.0, None

    def step(objective: Any, x: Array, f: Any, g: Array, d: Array) -> Point:
        nonlocal t, last_d
        square = g @ g
        if last_d is None:
            t = min(1.0, 1 / math.sqrt(square))
        else:
            s, y = t * last_d, last_d - d
            sy = s @ y
            t = 4 * t if sy <= 0 else (s @ s) / sy if form == "long" else sy / (y @ y)
        values.append(known_value(objective, x, f))
        last_d = d
        x, f, t = backtrack(objective, x, max(values), d, t, 1e-4 * square, 0.5)
        return x, f, None

    return step
