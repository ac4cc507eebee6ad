cdef class Operator:
    cdef readonly Py_ssize_t n
    cdef readonly bint needs_gil

    cdef int apply(self, const double* v, double* out) except -1 nogil
    # Returns 0 if the entries are not at hand.
    cdef int diagonal(self, double* out) noexcept nogil
    # Returns 0 likewise. All n * n entries.
    cdef int entries(self, double* out) noexcept nogil
