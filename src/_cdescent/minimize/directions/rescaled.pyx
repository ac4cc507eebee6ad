"""Another direction, run on the problem in better units.

Powers of two convert exactly, so a variable that is on its bound stays on it.
"""
cimport cython
from libc.math cimport INFINITY, M_SQRT2, ilogb, ldexp, sqrt

from _cdescent.common.arrays cimport copy_to_array, data_of, new_array
from _cdescent.common.stop cimport Reason
from _cdescent.linalg.simd.vectors cimport dot, norm
from _cdescent.minimize.directions.direction cimport Move


cdef inline double nearest_power_of_two(double value) noexcept nogil:
    return ldexp(1, ilogb(M_SQRT2 * value))


@cython.final
cdef class Rescaled(Direction):
    """Until `rescale` is called, this is the inner direction itself."""

    def __init__(self, Direction inner not None, Py_ssize_t n):
        self.inner, self.n = inner, n
        self.learns, self.needs_gil = inner.learns, inner.needs_gil
        self.keeps_units = inner.keeps_units
        self.memory = new_array(8 * n)
        self.scales = data_of(self.memory)
        self.origin.x, self.origin.g = self.scales + n, self.scales + 2 * n
        self.end.x, self.end.g = self.scales + 3 * n, self.scales + 4 * n
        self.proposal.direction = self.scales + 5 * n
        self.bounds = self.scales + 6 * n

    def units(self):
        """After a solve: the units of the variables and of f, or None if they are the user's."""
        return (copy_to_array(self.n, self.scales), self.unit) if self.active else None

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        self.active = False
        for j in range(self.n):
            self.scales[j] = 1
        self.inner.reset()

    cdef bint restart(self) noexcept nogil:
        return self.inner.restart()

    cdef bint knows_scales(self, const Problem* problem) noexcept nogil:
        return self.inner.knows_scales(problem)

    cdef void rescale(self, const Problem* problem, const double* scales,
                      double unit) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        self.active = True
        self.unit = nearest_power_of_two(unit)
        for j in range(n):
            self.scales[j] = nearest_power_of_two(scales[j])
        self.problem = problem[0]
        self.problem.scales, self.problem.unit = self.scales, self.unit
        if problem.lower != NULL:
            self.problem.lower, self.problem.upper = self.bounds, self.bounds + n
            for j in range(n):
                self.bounds[j] = problem.lower[j] / self.scales[j]
                self.bounds[n + j] = problem.upper[j] / self.scales[j]
        self.proposal.natural_step, self.proposal.max_step = 0, INFINITY
        self.inner.restart()

    cdef void convert(self, const Point* point, Point* scaled) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            scaled.x[j] = point.x[j] / self.scales[j]
            scaled.g[j] = point.g[j] * (self.scales[j] / self.unit)
        scaled.f = point.f / self.unit
        scaled.square = dot(self.n, scaled.g, scaled.g)
        scaled.norm = sqrt(scaled.square)

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        cdef Py_ssize_t j
        cdef Reason reason
        proposal.first_step = 0
        if not self.active:
            return self.inner.propose(problem, proposal)
        self.convert(proposal.origin, &self.origin)
        self.proposal.origin = &self.origin
        reason = self.inner.propose(&self.problem, &self.proposal)
        for j in range(self.n):
            proposal.direction[j] = self.proposal.direction[j] * self.scales[j]
        proposal.slope = self.proposal.slope * self.unit
        proposal.natural_step = self.proposal.natural_step
        proposal.max_step = self.proposal.max_step
        proposal.first_step = min(1.0, 1 / norm(self.n, self.proposal.direction))
        return reason

    cdef int update(self, const Problem* problem, const Move* move) except -1 nogil:
        cdef Py_ssize_t j
        if not self.active:
            return self.inner.update(problem, move)
        self.convert(move.origin, &self.origin)
        self.convert(move.end, &self.end)
        for j in range(self.n):
            self.proposal.direction[j] = move.direction[j] / self.scales[j]
        cdef Move scaled = Move(&self.origin, &self.end, self.proposal.direction,
                                move.slope / self.unit, move.step, move.noise / self.unit)
        return self.inner.update(&self.problem, &scaled)
