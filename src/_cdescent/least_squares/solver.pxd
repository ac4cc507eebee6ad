cimport cython

from _cdescent.least_squares.search cimport Search


@cython.final
cdef class Solver(Search):
    cdef readonly bint needs_gil
    cdef bint central

    # Neither of these allocates. Bounds may be written to problem.lower and problem.upper before
    # a solve; x0 must lie within them. search.pxd says where the answer is.
    cdef int solve(self, const double* x0) except -1 nogil
    # After solve(): the n by n covariance of the parameters, which is zero for fixed ones and
    # infinite where the data do not determine it. Returns the degrees of freedom.
    cdef Py_ssize_t covariance(self, bint absolute_sigma, double* out) except? -1 nogil

    cdef bint iterate(self) except -1 nogil
    cdef const double* free_gradient(self) noexcept nogil
    cdef double gradient_norm(self) noexcept nogil
    cdef int select_all(self) except -1 nogil
