from _cdescent.line cimport Line


cdef class StepRule:
    # Whether it looks at f before it steps, and so needs a descent direction.
    cdef readonly bint searches
    # Whether f may rise without limit and still come down again.
    cdef bint recovers

    # Leave the chosen point complete in line.trial, by line.accept() or line.jump().
    # Returns 1 if it recorded a stop in line.evaluator.stop.
    cdef int choose(self, Line line) except -1 nogil
    # Forget the past, as at the start of a solve.
    cdef void reset(self) noexcept nogil
