"""Goldstein's rule."""
cimport cython
from libc.math cimport INFINITY

from _cdescent.minimize.steps.line cimport Line, accept, probe, too_short
from _cdescent.minimize.steps.rule cimport StepRule


@cython.final
cdef class Goldstein(StepRule):
    """alpha t |slope| <= f(x) - f(x + t d) <= beta t |slope|, by doubling and bisection."""

    cdef double alpha, beta, previous

    def __init__(self, double alpha, double beta):
        self.searches = True
        self.alpha = alpha
        self.beta = beta

    cdef void reset(self) noexcept nogil:
        self.previous = 1

    cdef bint choose(self, const Line* line) except -1 nogil:
        cdef double low = 0, high = INFINITY, step, promised
        step = min(line.natural_step or self.previous, line.max_step)
        while low < step < high:
            if not probe(line, step):
                return False
            promised = step * -line.slope
            if too_short(line):
                if high < INFINITY:
                    break
                low = step
            elif -line.change < self.alpha * promised:
                high = step
            elif -line.change > self.beta * promised and step < line.max_step:
                low = step
            elif accept(line):
                self.previous = step
                return True
            else:
                high = step
            step = min(2 * step if high == INFINITY else (low + high) / 2,
                       line.max_step)
        return False
