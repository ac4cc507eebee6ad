"""The interface of a step rule. Unchanged, it takes the step that the direction is scaled for."""
from _cdescent.minimize.steps.line cimport jump


cdef class StepRule:
    cdef bint choose(self, const Line* line) except -1 nogil:
        return jump(line, line.natural_step)

    cdef void reset(self) noexcept nogil:
        pass
