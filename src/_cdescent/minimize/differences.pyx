"""Gradients from function values, never evaluated outside the bounds.

A solve starts with forward differences. Before it believes that it has converged or failed, it
calls `refine`, which finds a good step for each component, estimates the error, and switches to
central differences.
"""
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, fabs, isfinite, sqrt
from libc.string cimport memcpy

from _cdescent.common.arrays cimport new_array
from _cdescent.minimize.evaluator cimport evaluate, noise_ceiling


# Between the steps that `partial` compares. Not a power of two, or quantized values would agree.
cdef double RUNG = 3.7
cdef int RUNGS_DOWN = 24


cdef bint improves(Estimate* best, const Estimate* coarse, const Estimate* fine,
                   double noise, double goal) noexcept nogil:
    """Judge `coarse` by its distance from `fine`, and keep it if it is the best so far."""
    cdef double error = fabs(coarse.slope - fine.slope) + coarse.error
    # A second difference that shrinks more slowly than the square of the step means that the step
    # jumps over the function's features.
    cdef bint resolved = (
        fabs(fine.second_difference) <= 2 * fabs(coarse.second_difference) / (RUNG * RUNG)
        + noise + goal * fine.step
    )
    if fine.flat or not resolved or not error < best.error:
        return False
    best[0] = coarse[0]
    best.error = error
    return True


cdef inline bint good_enough(const Estimate* estimate, double goal) noexcept nogil:
    return estimate.error <= max(0.1 * goal, 1e-9 * fabs(estimate.slope))


@cython.final
cdef class Differences:
    """`steps`, if given, are the user's and are never tuned; `relative` scales them by x."""

    def __init__(self, Evaluator evaluator not None, bint central=False, steps=None,
                 bint relative=False):
        self.evaluator = evaluator
        self.starts_central = central
        self.chosen = steps is not None
        self.relative = relative
        if self.chosen:
            self.chosen_steps = steps
        self.memory = new_array(3 * evaluator.n)
        self.x = &self.memory[0]
        self.steps = self.x + evaluator.n
        self.errors = self.steps + evaluator.n

    cdef void reset(self) noexcept nogil:
        self.central = self.starts_central
        self.tuned = False

    cdef int gradient(self, const double* x, double f, double* g) except -1 nogil:
        cdef Py_ssize_t i
        cdef Estimate estimate
        cdef double step
        memcpy(self.x, x, self.evaluator.n * sizeof(double))
        for i in range(self.evaluator.n):
            if self.central:
                step = self.steps[i] if self.tuned else 0
                self.three_point(i, f, step or self.usual_step(i), &estimate)
                g[i] = estimate.slope
            else:
                self.two_point(i, f, self.usual_step(i), &g[i])
        return 0

    cdef int refine(self, const double* x, double f, double* g, double goal) except -1 nogil:
        """Replace the estimate g by one within `goal` in each component, or the best there is."""
        cdef Py_ssize_t i
        cdef Estimate estimate
        cdef double below, above, share
        cdef bint was_forward = not self.central
        memcpy(self.x, x, self.evaluator.n * sizeof(double))
        for i in range(self.evaluator.n):
            self.central = False
            if was_forward and self.confirm(i, f, &g[i], goal):
                continue
            self.central = True
            # A large component needs only its leading digits, and one against a bound its sign.
            self.room(i, &below, &above)
            share = 0.1 if (below if g[i] > 0 else above) == 0 else 1e-6
            self.partial(i, f, g[i] if was_forward else NAN, max(goal, share * fabs(g[i])),
                         &estimate)
            g[i] = estimate.slope
            self.steps[i] = estimate.step
            self.errors[i] = estimate.error
        self.central = self.tuned = True
        return 0

    cdef bint confirm(self, Py_ssize_t i, double f, double* slope, double goal) except -1 nogil:
        """Check a forward difference by the backward one, which costs one value and often does."""
        cdef double below, above, backward, h = self.usual_step(i), offset = -h
        cdef double rounding = 4 * self.evaluator.objective.epsilon * fabs(f) / h
        self.room(i, &below, &above)
        if rounding > goal or min(below, above) < h:
            return False
        self.secant(i, f, &offset, &backward)
        if backward == 0 == slope[0] or not fabs(backward - slope[0]) <= 4 * goal:
            return False
        slope[0] = (slope[0] + backward) / 2
        self.steps[i] = 0
        self.errors[i] = rounding
        return True

    cdef int partial(self, Py_ssize_t i, double f, double expected, double goal,
                     Estimate* best) except -1 nogil:
        """Derivative i at self.x, with its error. Agreement with `expected` saves the search."""
        cdef Estimate middle, coarse, fine
        cdef double noise = noise_ceiling(self.evaluator) * fabs(f)
        cdef int _
        self.three_point(i, f, self.usual_step(i), &middle)
        best[0] = middle
        if self.chosen or middle.step == 0:
            return 0
        if not middle.flat and fabs(middle.slope - expected) + middle.error <= goal:
            return 0
        best.error = INFINITY
        fine = middle
        for _ in range(RUNGS_DOWN):
            coarse = fine
            if coarse.flat or coarse.error >= best.error:
                break
            if coarse.step < 64 * DBL_EPSILON * fabs(self.x[i]):
                break
            self.three_point(i, f, coarse.step / RUNG, &fine)
            if improves(best, &coarse, &fine, noise, goal) and good_enough(best, goal):
                return 0
        coarse = middle
        while coarse.step < 0.05 * max(fabs(self.x[i]), 1):
            fine = coarse
            self.three_point(i, f, fine.step * RUNG, &coarse)
            if coarse.step <= fine.step or not isfinite(coarse.slope):
                break
            if improves(best, &coarse, &fine, noise, goal) and good_enough(best, goal):
                break
            if fabs(coarse.slope - fine.slope) > 100 * best.error:
                break
        if best.error == INFINITY and middle.flat:
            # f ignores this variable nearby, as far as its digits show.
            best.error = coarse.error if coarse.flat else middle.error
        return 0

    cdef double usual_step(self, Py_ssize_t i) noexcept nogil:
        cdef double size = max(fabs(self.x[i]), 1), epsilon = self.evaluator.objective.epsilon
        cdef double step
        if self.chosen:
            step = self.chosen_steps[i] * (size if self.relative else 1)
            if self.x[i] + step != self.x[i]:
                return step
        return size * (cbrt(epsilon) if self.central else sqrt(epsilon))

    cdef void room(self, Py_ssize_t i, double* below, double* above) noexcept nogil:
        below[0] = above[0] = INFINITY
        if self.evaluator.bounded:
            below[0] = self.x[i] - self.evaluator.lower[i]
            above[0] = self.evaluator.upper[i] - self.x[i]

    cdef int secant(self, Py_ssize_t i, double f, double* offset, double* slope) except -1 nogil:
        """The slope towards x + offset e_i. The offset becomes the one really taken."""
        cdef double centre = self.x[i], moved = centre + offset[0], value
        if self.evaluator.bounded:
            moved = min(max(moved, self.evaluator.lower[i]), self.evaluator.upper[i])
        offset[0] = moved - centre
        slope[0] = NAN
        if offset[0] != 0 and isfinite(moved):
            self.x[i] = moved
            evaluate(self.evaluator, self.x, &value)
            self.x[i] = centre
            slope[0] = (value - f) / offset[0]
        return 0

    cdef int two_point(self, Py_ssize_t i, double f, double h, double* slope) except -1 nogil:
        cdef double below, above, offset
        self.room(i, &below, &above)
        slope[0] = 0
        if below > 0 or above > 0:
            offset = h if above >= min(h, below) else -h
            self.secant(i, f, &offset, slope)
            if not isfinite(slope[0]):
                offset = -offset
                self.secant(i, f, &offset, slope)
        return 0

    cdef int three_point(self, Py_ssize_t i, double f, double h, Estimate* out) except -1 nogil:
        """The slope of the parabola through x and two neighbours, both on one side if need be.

        The error reported is that from rounding alone.
        """
        cdef double below, above, a, b, slope_a, slope_b, height
        self.room(i, &below, &above)
        h = min(max(h, 8 * DBL_EPSILON * fabs(self.x[i])), max(below, above) / 2)
        if h < 4 * DBL_EPSILON * fabs(self.x[i]) or h == 0:
            out[0] = Estimate(0, 0, 0, 0, True)
            return self.two_point(i, f, 2 * h, &out.slope)
        a = h if above >= h else -h
        b = -a if min(below, above) >= h else 2 * a
        self.secant(i, f, &a, &slope_a)
        self.secant(i, f, &b, &slope_b)
        if a * b < 0 and isfinite(slope_a) != isfinite(slope_b):
            if isfinite(slope_b):
                a, slope_a = b, slope_b
            b = a / 2
            self.secant(i, f, &b, &slope_b)
        height = fabs(f) + max(fabs(slope_a * a), fabs(slope_b * b))
        out.slope = (slope_a * b - slope_b * a) / (b - a)
        out.second_difference = 2 * h * ((slope_a - slope_b) * (h / (a - b)))
        out.error = self.evaluator.objective.epsilon * height / h * (1 if a * b < 0 else 4)
        out.step = h
        out.flat = slope_a == 0 and slope_b == 0
        return 0
