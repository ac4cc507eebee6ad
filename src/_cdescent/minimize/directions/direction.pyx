"""The interface of a search direction. Unchanged, it is steepest descent."""
from _cdescent.common.stop cimport RUNNING


cdef class Direction:
    """d = -g."""

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        aim_downhill(problem.n, proposal)
        return RUNNING

    cdef int update(self, const Problem* problem, const Move* move) except -1 nogil:
        return 0

    cdef bint restart(self) noexcept nogil:
        return False

    cdef bint knows_scales(self, const Problem* problem) noexcept nogil:
        return False

    cdef void reset(self) noexcept nogil:
        self.restart()
