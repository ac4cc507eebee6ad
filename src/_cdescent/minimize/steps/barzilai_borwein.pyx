"""Barzilai-Borwein steps under the nonmonotone search of Grippo, Lampariello and Lucidi."""
cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from _cdescent.common.arrays cimport new_array
from _cdescent.minimize.steps.backtracking cimport backtrack
from _cdescent.minimize.steps.line cimport (
    Line, line_direction, origin_gradient, origin_value, unit_step,
)
from _cdescent.minimize.steps.rule cimport StepRule


@cython.final
cdef class BarzilaiBorwein(StepRule):
    """The long step s.s / s.y or the short step s.y / y.y.

    Both are written with the directions d = -D g, which makes them right in the metric of a
    scaling D too: s' inv(D) s = t^2 |slope|, and D y is the change in -d.
    """

    cdef bint long_form
    cdef Py_ssize_t n, memory, count
    cdef double step, slope
    cdef double[::1] gradient, direction, values

    def __init__(self, Py_ssize_t n, bint long_form, Py_ssize_t memory):
        self.searches = True
        self.n = n
        self.long_form = long_form
        self.memory = memory
        self.gradient = new_array(n)
        self.direction = new_array(n)
        self.values = new_array(memory)

    cdef void reset(self) noexcept nogil:
        self.count = 0

    cdef bint choose(self, const Line* line) except -1 nogil:
        cdef Py_ssize_t i
        cdef double highest = origin_value(line), step = self.first_trial(line)
        self.values[self.count % self.memory] = origin_value(line)
        self.count += 1
        for i in range(min(self.count, self.memory)):
            highest = max(highest, self.values[i])
        if not backtrack(line, step, 1e-4, 0.5, highest - origin_value(line)):
            return False
        self.step, self.slope = line.step, line.slope
        memcpy(&self.gradient[0], origin_gradient(line), self.n * sizeof(double))
        memcpy(&self.direction[0], line_direction(line), self.n * sizeof(double))
        return True

    cdef double first_trial(self, const Line* line) noexcept nogil:
        cdef Py_ssize_t i
        cdef double y, dy = 0, yy = 0, step
        if self.count == 0:
            return line.natural_step or unit_step(line)
        for i in range(self.n):
            y = origin_gradient(line)[i] - self.gradient[i]
            dy += self.direction[i] * y
            yy += (self.direction[i] - line_direction(line)[i]) * y
        step = self.step * (-self.slope / dy if self.long_form else dy / yy)
        # Without positive curvature the formulas say nothing, and a longer step is safe to try.
        return step if dy > 0 and 0 < step < INFINITY else 4 * self.step
