cdef class Loss:
    cdef readonly bint needs_gil
    cdef double scale

    # out[0] is the square root of twice the cost.
    cdef int residual_norm(self, Py_ssize_t m, const double* r, double* out) except -1 nogil
    # The first and second derivatives of the cost by each residual; the first is divided by r.
    cdef int derivatives(self, Py_ssize_t m, const double* r, double* slope,
                         double* curvature) except -1 nogil
