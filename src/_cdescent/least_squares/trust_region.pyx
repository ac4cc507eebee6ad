"""Levenberg-Marquardt steps within a scaled trust region and within bounds.

The scaling and the radius follow More, "The Levenberg-Marquardt algorithm: implementation and
theory" (1978).
"""
cimport cython
from libc.math cimport INFINITY, fabs, hypot, sqrt
from libc.string cimport memcpy, memset

from _cdescent.arrays cimport new_array
from _cdescent.least_squares.problem cimport clip, take
from _cdescent.least_squares.subspace cimport Subspace
from _cdescent.simd.vectors cimport dot, norm

# Models are often singular on a bound, as with a zero width or amplitude. So a parameter first
# covers only a share of the way there, and lands once several steps in a row have asked for it.
cdef double APPROACH = 0.9
cdef double APPROACHES = 2

cdef double P[10]
def tune(*v):
    for i, a in enumerate(v):
        P[i] = a
tune(1, 0, 0.75, 0.5, 2, 2, 1, 0, 0)


@cython.final
cdef class TrustRegion:
    def __init__(self, Subspace subspace not None):
        cdef Py_ssize_t n = subspace.n
        self.subspace, self.model, self.problem = subspace, subspace.model, subspace.model.problem
        self.n = n
        self.workspace = new_array(8 * n)
        cdef double* cursor = &self.workspace[0]
        self.user_scales = take(&cursor, n)
        self.scales = take(&cursor, n)
        self.active = take(&cursor, n)
        self.blocked = take(&cursor, n)
        self.crossings = take(&cursor, n)
        self.pinned = take(&cursor, n)
        self.correction = take(&cursor, n)
        self.first_x = take(&cursor, n)

    cdef void reset(self) noexcept nogil:
        self.fresh = True
        memset(self.active, 0, self.n * sizeof(double))
        memset(self.blocked, 0, self.n * sizeof(double))
        memset(self.crossings, 0, self.n * sizeof(double))

    cdef void rescale(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* norms = self.model.norms
        cdef double largest = 0
        if self.fresh and self.has_scales:
            for j in range(self.n):
                largest = max(largest, norms[j] * self.user_scales[j])
            for j in range(self.n):
                self.scales[j] = largest / self.user_scales[j]
        elif not self.has_scales:
            for j in range(self.n):
                self.scales[j] = norms[j] if self.fresh else max(P[6] * self.scales[j], norms[j])
        if self.fresh:
            for j in range(self.n):
                self.correction[j] = self.scales[j] * self.problem.x[j]
            self.radius = P[0] * norm(self.n, self.correction)
            self.radius = max(self.radius, P[1] * self.problem.size)
            if not 1e-6 * self.problem.size < self.radius < INFINITY:
                self.radius = self.problem.size
        self.fresh = False
        for j in range(self.n):
            if self.model.units[j]:
                largest = self.scales[j]
                if P[7] and self.problem.reach[j]:
                    largest = max(largest, P[7] * min(self.radius, self.problem.size) / self.problem.reach[j])
                self.subspace.metric[j] = clip(largest / norms[j], 1e-50, 1e50)

    cdef void prepare(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* x = self.problem.x
        # A distance that changes the residuals by less than their noise counts as none.
        cdef double close = self.model.jacobian.noise
        self.rescale()
        for j in range(self.n):
            self.active[j] = 0
            if self.model.cosines[j] >= 0 and (
                (x[j] - self.problem.lower[j]) * self.model.norms[j] <= close
                if self.model.units[j] else x[j] == self.problem.lower[j]
            ):
                self.active[j] = -1
            elif self.model.cosines[j] <= 0 and (
                (self.problem.upper[j] - x[j]) * self.model.norms[j] <= close
                if self.model.units[j] else x[j] == self.problem.upper[j]
            ):
                self.active[j] = 1
        self.hold()

    cdef void hold(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.subspace.held[j] = (
                self.active[j] != 0 or self.blocked[j] != 0 or self.model.units[j] == 0
            )
            self.subspace.step[j] = self.pinned[j] = 0
        self.any_pinned = False
        self.subspace.select()

    cdef bint pin_crossers(self) noexcept nogil:
        """Write the candidate; parameters that would leave their bounds become held."""
        cdef Py_ssize_t j
        cdef const double* x = self.problem.x
        cdef double target, inside
        cdef bint found = False
        for j in range(self.n):
            if self.pinned[j]:
                continue
            target = x[j] + self.subspace.step[j] * self.model.units[j]
            if not self.subspace.step[j]:
                target = x[j]
            inside = clip(target, self.problem.lower[j], self.problem.upper[j])
            if inside < target or inside > target:
                if self.crossings[j] < APPROACHES:
                    inside = x[j] + APPROACH * (inside - x[j])
                self.subspace.step[j] = (inside - x[j]) / self.model.units[j]
                self.subspace.held[j] = self.pinned[j] = found = True
            self.problem.trial_x[j] = inside
        return found

    cdef double propose(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.any_pinned:
            self.hold()
        self.subspace.solve(self.radius / self.problem.size)
        while self.pin_crossers():
            self.any_pinned = True
            self.subspace.select()
            self.subspace.solve(self.radius / self.problem.size)
        for j in range(self.n):
            self.correction[j] = self.subspace.step[j]
            if self.correction[j]:
                self.correction[j] *= self.subspace.metric[j]
        self.length = norm(self.n, self.correction) * self.problem.size
        return self.model.gain(self.subspace.step)

    cdef int bend(self) except -1 nogil:
        # Geodesic acceleration (Transtrum and Sethna, 2012), with the second derivative taken
        # from the candidate itself, so that a good step costs nothing more.
        cdef Py_ssize_t j, n = self.n, m = self.problem.m
        cdef double squares = 0, first_size = self.problem.trial_size
        cdef double* x = self.problem.trial_x
        cdef double* first_r = self.model.jacobian.far
        self.model.curvature_gradient(self.correction)
        self.subspace.respond(self.correction)
        for j in range(n):
            if self.correction[j]:
                squares += (self.correction[j] * self.subspace.metric[j]) ** 2
        if not 1e-6 * self.length < sqrt(squares) * self.problem.size < P[3] * self.length:
            return 0
        memcpy(self.first_x, x, n * sizeof(double))
        for j in range(n):
            if self.correction[j]:
                self.correction[j] = x[j] + self.correction[j] * self.model.units[j]
                if not self.problem.lower[j] < self.correction[j] < self.problem.upper[j]:
                    return 0
            else:
                self.correction[j] = x[j]
        memcpy(first_r, self.problem.trial_r, m * sizeof(double))
        memcpy(x, self.correction, n * sizeof(double))
        self.problem.evaluate_trial()
        if self.problem.trial_size >= first_size:
            memcpy(x, self.first_x, n * sizeof(double))
            memcpy(self.problem.trial_r, first_r, m * sizeof(double))
            self.problem.trial_size = first_size
        return 0

    cdef void adapt(self, double predicted, double gain) noexcept nogil:
        cdef double slope, factor = 0.25
        if not (predicted > 0 and gain >= 0.25 * predicted):
            if predicted > 0 and gain > -INFINITY:
                # The minimum of the parabola through what is known along the step.
                slope = -dot(self.n, self.model.cosines, self.subspace.step)
                factor = clip(slope / (2 * slope - gain), P[8] or 0.1, 0.5)
            self.radius = factor * min(self.radius, self.length or self.radius)
        elif gain >= 0.75 * predicted:
            factor = P[5] if fabs(gain - predicted) < 0.01 * predicted else P[4]
            self.radius = max(self.radius, factor * self.length)

    cdef void count_crossings(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.crossings[j] = self.crossings[j] + 1 if self.pinned[j] else 0
