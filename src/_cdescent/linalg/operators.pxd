cdef class Operator:
    cdef readonly Py_ssize_t n
    cdef readonly bint needs_gil

    cdef int apply(self, const double* v, double* out) except -1 nogil
    # False if the entries are not at hand.
    cdef bint diagonal(self, double* out) noexcept nogil
    # False likewise. All n * n entries.
    cdef bint entries(self, double* out) noexcept nogil
