cdef class SlopeCheck:
    cdef Py_ssize_t n, m
    # Whether an infinite slope gives way to that of a short chord.
    cdef bint finite_slopes
    cdef double[::1] memory
    cdef double* point
    cdef double* centre
    cdef double* noise
    cdef double* above
    cdef double* below
    cdef double* chord

    # For a subclass to supply: the m values at `point`.
    cdef int evaluate(self, double* out) except -1 nogil
    # Corrects the n columns of m derivatives at x, or only those that are zero or not finite.
    # True if it changed any.
    cdef bint mend(self, const double* x, double* slopes, bint all_columns) except -1 nogil


# Whether a column is all zero, as after an underflow, or is not finite.
cdef bint has_suspect_column(Py_ssize_t n, Py_ssize_t m, const double* slopes) noexcept nogil
