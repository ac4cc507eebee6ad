"""The interface of a search direction. Unchanged, it is steepest descent."""
from _cdescent.line cimport aim_downhill


cdef class Direction:
    """d = -g."""

    cdef int propose(self, Line line) except -1 nogil:
        aim_downhill(line)
        return 0

    cdef int update(self, Line line) except -1 nogil:
        return 0

    cdef bint restart(self) noexcept nogil:
        return False

    cdef void reset(self) noexcept nogil:
        self.restart()
