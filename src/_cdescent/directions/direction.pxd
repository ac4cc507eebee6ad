from _cdescent.line cimport Line


cdef class Direction:
    # Whether update() does anything.
    cdef bint learns
    # Whether it calls Python.
    cdef bint needs_gil

    # Set line.direction and line.slope at line.origin, and line.natural_step if the direction has
    # a scale. Returns 1 if it recorded a stop in line.evaluator.stop.
    cdef int propose(self, Line line) except -1 nogil
    # The step from line.origin to line.trial was taken.
    cdef int update(self, Line line) except -1 nogil
    # Forget the past. Returns whether the next proposal will differ because of it.
    cdef bint restart(self) noexcept nogil
    # A new solve begins. By default, a restart.
    cdef void reset(self) noexcept nogil
