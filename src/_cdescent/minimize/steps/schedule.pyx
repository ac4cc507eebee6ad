"""Steps that are fixed in advance."""
cimport cython
from libc.math cimport pow, sqrt

from _cdescent.minimize.steps.line cimport Line, jump
from _cdescent.minimize.steps.rule cimport StepRule


@cython.final
cdef class Schedule(StepRule):
    """t = c / k^power for k = 1, 2, ...; power 0 is a constant step."""

    cdef double c, power, k

    def __init__(self, double c, double power):
        self.c = c
        self.power = power
        self.recovers = power > 0

    cdef bint choose(self, const Line* line) except -1 nogil:
        self.k += 1
        if self.power == 0:
            return jump(line, self.c)
        if self.power == 1:
            return jump(line, self.c / self.k)
        if self.power == 0.5:
            return jump(line, self.c / sqrt(self.k))
        return jump(line, self.c / pow(self.k, self.power))

    cdef void reset(self) noexcept nogil:
        self.k = 0
