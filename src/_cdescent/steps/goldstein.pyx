"""Goldstein's rule."""
cimport cython
from libc.math cimport INFINITY, isfinite

from _cdescent.line cimport Line, fail_search, too_short
from _cdescent.steps.rule cimport StepRule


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

    cdef int choose(self, Line line) except -1 nogil:
        cdef double low = 0, high = INFINITY, step, promised
        if line.begin_search():
            return 1
        step = min(line.natural_step or self.previous, line.max_step)
        while low < step < high:
            if line.probe(step):
                return 1
            promised = step * -line.slope
            if too_short(line):
                if high < INFINITY:
                    break
                low = step
            elif -line.change < self.alpha * promised:
                high = step
            elif -line.change > self.beta * promised and step < line.max_step:
                low = step
            else:
                line.accept()
                if isfinite(line.trial.norm):
                    self.previous = step
                    return 0
                high = step
            step = min(2 * step if high == INFINITY else (low + high) / 2,
                       line.max_step)
        return fail_search(line)
