"""The interface between the least-squares solvers and a vector function."""
from libc.float cimport DBL_EPSILON

from _cdescent.linalg.simd.vectors cimport add_scaled


cdef class Residuals:
    """m values that depend on n parameters: residuals, or a model's predictions."""

    def __cinit__(self):
        self.epsilon = DBL_EPSILON

    cpdef Residuals for_solve(self):
        """What one solve may use alone: self if evaluation changes nothing, else a copy."""
        return self

    cdef int values(self, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no values")

    cdef int jacobian(self, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no Jacobian")

    cdef int values_less(self, const double* x, const double* data, double* out) except -1 nogil:
        self.values(x, out)
        add_scaled(self.m, out, -1, data, out)
        return 0
