from _cdescent.minimize.steps.line cimport Line


cdef class StepRule:
    # Whether it looks at f before it steps, and so needs a descent direction.
    cdef bint searches
    # Whether f may rise without limit and still come down again.
    cdef bint recovers

    # Choose a step, by accept() or jump(). False if there is none.
    cdef bint choose(self, const Line* line) except -1 nogil
    # Forget the past, as at the start of a solve.
    cdef void reset(self) noexcept nogil


cdef inline double repeating_step(double slope, double decrease) noexcept nogil:
    """The step that would gain `decrease` again (Nocedal and Wright, eq. 3.60), and 1% more."""
    return 2.02 * decrease / -slope
