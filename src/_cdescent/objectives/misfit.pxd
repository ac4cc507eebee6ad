cimport cython

from _cdescent.objectives.residuals cimport Residuals


@cython.final
cdef class Misfit(Residuals):
    cdef Residuals model
    # Borrowed from the caller of aim(); weights may be NULL.
    cdef const double* y
    cdef const double* weights
    cdef const double[::1] own_y, own_weights
    cdef const double[:, ::1] factor
    cdef bint correlated
    # The number of samples that count, and the norm of the weighted data.
    cdef readonly Py_ssize_t observations
    cdef double data_norm

    # Turns to other data, which must outlive the solve. A weight is 1 / sigma. A weight of zero
    # omits its sample, whatever y and the model hold there.
    cdef void aim(self, const double* y, const double* weights) noexcept nogil
    cdef void whiten(self, double* column) noexcept nogil
    cdef int require_ready(self, Py_ssize_t n) except -1
