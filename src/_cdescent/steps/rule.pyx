"""The interface of a step rule. Unchanged, it takes the step that the direction is scaled for."""


cdef class StepRule:
    cdef int choose(self, Line line) except -1 nogil:
        return line.jump(line.natural_step)

    cdef void reset(self) noexcept nogil:
        pass
