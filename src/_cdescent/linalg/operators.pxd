cdef class Operator:
    cdef readonly Py_ssize_t n
    cdef readonly bint needs_gil
    cdef bint has_blocks  # apply_block() is implemented
    cdef Py_ssize_t entry_count  # if it is
    cdef bint is_fastest

    cdef int apply(self, const double* v, double* out) except -1 nogil
    # False if the entries are not at hand.
    cdef bint diagonal(self, double* out) noexcept nogil
    # False likewise. All n * n entries.
    cdef bint entries(self, double* out) noexcept nogil
    # One block of the rows of factor A v, as common/team.pxd divides them.
    cdef void apply_block(self, Py_ssize_t block, double factor, const double* v,
                          double* out) noexcept nogil
    # The same matrix, with the same products, in the form that makes them fastest.
    cdef Operator fastest(self, bint may_build)
