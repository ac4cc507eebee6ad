"""Batches as one would write them in numba, for one model and with fast math.

They stop on the tolerance of SciPy's `curve_fit`, which leaves fewer digits than cdescent's.
"""

import numpy as np
from numba import njit

from benchmarks.minimize.reference import Array

fast = njit(fastmath=True, error_model="numpy")
TOLERANCE = 1.49e-8


@fast
def normal_equations(x: Array, y: Array, p: Array, gram: Array, gradient: Array) -> float:
    """Of a exp(-b x) + c. Returns the sum of squares."""
    a, b, c = p[0], p[1], p[2]
    square = aa = ab = ac = bb = bc = ga = gb = gc = 0.0
    for i in range(x.size):
        da = np.exp(-b * x[i])
        db, residual = -a * x[i] * da, a * da + c - y[i]
        square, aa, ab, ac = square + residual**2, aa + da * da, ab + da * db, ac + da
        bb, bc = bb + db * db, bc + db
        ga, gb, gc = ga + da * residual, gb + db * residual, gc + residual
    gram[0], gram[1], gram[2], gram[3], gram[4], gram[5] = aa, ab, bb, ac, bc, x.size
    gradient[0], gradient[1], gradient[2] = ga, gb, gc
    return square


@fast
def damped_step(gram: Array, g: Array, damping: float, p: Array, trial: Array) -> None:
    d0 = gram[0] * (1 + damping)
    l10, l20 = gram[1] / d0, gram[3] / d0
    d1 = gram[2] * (1 + damping) - l10 * gram[1]
    l21 = (gram[4] - l20 * gram[1]) / d1
    d2 = gram[5] * (1 + damping) - l20 * gram[3] - l21 * l21 * d1
    z1 = g[1] - l10 * g[0]
    s2 = (g[2] - l20 * g[0] - l21 * z1) / d2
    s1 = z1 / d1 - l21 * s2
    trial[0], trial[1], trial[2] = p[0] - (g[0] / d0 - l10 * s1 - l20 * s2), p[1] - s1, p[2] - s2


@fast
def fit_decays(x: Array, data: Array, start: Array) -> Array:
    """Levenberg-Marquardt, with no errors and no verdict."""
    answers = np.empty((len(data), 3))
    p, trial = np.empty(3), np.empty(3)
    gram, gradient, trial_gram, trial_gradient = np.empty(6), np.empty(3), np.empty(6), np.empty(3)
    for k in range(len(data)):
        p[:] = start
        square, damping = normal_equations(x, data[k], p, gram, gradient), 1e-3
        for _ in range(200):
            damped_step(gram, gradient, damping, p, trial)
            gain = square - normal_equations(x, data[k], trial, trial_gram, trial_gradient)
            if gain >= 0:
                p, trial, gram, trial_gram = trial, p, trial_gram, gram
                gradient, trial_gradient = trial_gradient, gradient
                square, damping = square - gain, damping / 10
            else:
                damping *= 10
            if abs(gain) <= TOLERANCE * square:
                break
        answers[k] = p
    return answers


@fast
def valley(x: float, y: float, a: float) -> tuple[float, float, float]:
    """The value and the gradient of 100 (y - x^2)^2 + (a - x)^2."""
    gap = y - x * x
    return 100 * gap * gap + (a - x) ** 2, -400 * x * gap - 2 * (a - x), 200 * gap


@fast
def minimize_valleys(start: Array, shifts: Array) -> Array:
    """BFGS with backtracking, to a gradient of 1e-5."""
    answers = np.empty((shifts.size, 2))
    for k in range(shifts.size):
        x, y, hxx, hxy, hyy = start[0], start[1], 1.0, 0.0, 1.0
        f, gx, gy = valley(x, y, shifts[k])
        while max(abs(gx), abs(gy)) > 1e-5:
            sx, sy = -(hxx * gx + hxy * gy), -(hxy * gx + hyy * gy)
            trial, ux, uy = valley(x + sx, y + sy, shifts[k])
            while trial > f + 1e-4 * (gx * sx + gy * sy):
                sx, sy = sx / 2, sy / 2
                trial, ux, uy = valley(x + sx, y + sy, shifts[k])
            dx, dy = ux - gx, uy - gy
            x, y, f, gx, gy = x + sx, y + sy, trial, ux, uy
            curvature, wx, wy = sx * dx + sy * dy, hxx * dx + hxy * dy, hxy * dx + hyy * dy
            if curvature > 0:
                factor = (1 + (dx * wx + dy * wy) / curvature) / curvature
                hxx += factor * sx * sx - 2 * sx * wx / curvature
                hxy += factor * sx * sy - (sx * wy + sy * wx) / curvature
                hyy += factor * sy * sy - 2 * sy * wy / curvature
        answers[k] = x, y
    return answers
