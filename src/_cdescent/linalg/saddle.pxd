cimport cython


@cython.final
cdef class Saddle:
    cdef Py_ssize_t size
    cdef bint diagonal  # P is
    # Row-major, size by size. The caller fills them; only the lower triangles of p and r are read.
    cdef double[::1] p, q, r
    cdef double[::1] solved  # Q inv(P)

    cdef bint factorize(self, Py_ssize_t size) noexcept nogil
    cdef void solve(self, const double* b, double* out) noexcept nogil
    cdef void divide_by_p(self, double* v) noexcept nogil
